package chart

import (
	"bytes"
	"encoding/xml"
	"image/png"
	"slices"
	"strings"
	"testing"

	"github.com/pqsh/pqsh"
)

func chartOf(t *testing.T, columns, values string) (*Chart, error) {
	t.Helper()
	conn, err := pqsh.Open("")
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	rows, err := conn.Query(t.Context(), values)
	if err != nil {
		t.Fatal(err)
	}
	var all [][]pqsh.Value
	for rows.Next() {
		all = append(all, slices.Clone(rows.Row()))
	}
	return New(strings.Fields(columns), all)
}

const counting = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 20000) "

func TestCharts(t *testing.T) {
	const histogram = "bin_lo bin_hi prob prob_lo prob_hi"
	for _, c := range []struct {
		columns, values string
		panels          int
		texts           []string
	}{
		{histogram, "VALUES (NULL, NULL, .25, .25, .25), (0, 10, .5, .4, .6), (10, 15, .25, .2, .3)", 1, []string{"NULL, not drawn: 0.25", boundsNote}},
		{histogram, "VALUES (0, 1, .5, .5, .5), (1, 100, .5, .5, .5)", 0, []string{"[0, 1)", "[1, 100)"}},
		{histogram, "VALUES (-9e999, 1, .5, .5, .5), (1, 9e999, .5, .5, .5)", 0, []string{"[-Inf, 1)"}},
		{"g x prob", "VALUES ('a', 1, .5), ('a', 2, .5), ('b', 1, 1)", 2, []string{"g = a", "g = b", "x"}},
		{"g mean prob", "VALUES ('a', 1.5, .5), ('b', 2.5, .5)", 0, []string{"a, 1.5"}},
		{"x prob", "VALUES ('</text><script>&' || char(27, 65535), 1e-30), ('漢', 0)", 0, []string{"</text><script>&\\x1b\uFFFD", "漢"}},
		{"x prob", "VALUES (9223372036854775806, .5), (9223372036854775807, .5)", 0, []string{"9223372036854775806"}},
		{"x prob", "VALUES (-1e308, 0), (1e308, 0)", 0, nil},
		{"x prob", counting + "SELECT i, 5e-5 FROM n", 1, []string{"10000"}},
		{"prob", "VALUES (.5)", 0, nil},
	} {
		chart, err := chartOf(t, c.columns, c.values)
		if err != nil || len(chart.panels) != c.panels {
			t.Errorf("%s: got %+v, %v", c.values, chart, err)
			continue
		}
		var svg struct {
			Texts []string `xml:"g>text"`
		}
		if file, err := chart.SVG(); err != nil || xml.Unmarshal(file, &svg) != nil || bytes.Contains(file, []byte("NaN")) {
			t.Errorf("%s: bad SVG (%v):\n%s", c.values, err, file)
		}
		for _, text := range c.texts {
			if !slices.Contains(svg.Texts, text) {
				t.Errorf("%s: no %q among %q", c.values, text, svg.Texts)
			}
		}
		file, err := chart.PNG()
		if size, _ := png.DecodeConfig(bytes.NewReader(file)); err != nil || size.Width != 2*pageWidth {
			t.Errorf("%s: bad PNG: %v", c.values, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range [][3]string{
		{"x y", "VALUES (1, 2)", "no prob column"},
		{"x prob", "SELECT 1, 1 WHERE 0", "no rows"},
		{"x prob", "VALUES (1, 40)", "40 is no probability"},
		{"x prob", counting + "SELECT 'a' || i, .5 FROM n", "20,000 rows"},
	} {
		if _, err := chartOf(t, c[0], c[1]); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s: got %v, want %s", c[1], err, c[2])
		}
	}
}
