package oracle

import (
	"math"
	"strings"
	"testing"

	"github.com/pqsh/pqsh/internal/value"
)

func TestWorldsSumToOne(t *testing.T) {
	for seed := range uint64(10) {
		d, err := New(seed)
		if err != nil {
			t.Fatal(err)
		}
		defer d.Close()
		for _, from := range []string{"r", "m, g", "o, c", "l, bag", "view3"} {
			worlds, err := d.Worlds("SELECT * FROM " + from)
			var sum float64
			for _, w := range worlds {
				sum += w.Probability
			}
			if err != nil || math.Abs(sum-1) > 1e-12 {
				t.Errorf("seed %d, %s: got %g, %v", seed, from, sum, err)
			}
		}
	}
}

func TestCheckFindsEachFault(t *testing.T) {
	one, two := value.Int(1), value.Int(2)
	q := Query{columns: []term{{class: integer}}, Worlds: []World{
		{0.25, [][]value.Value{{one}, {one}}}, {0.25, [][]value.Value{{two}, {one}}}, {0.5, nil},
	}}
	first, second := []value.Value{one, value.Float(0.5)}, []value.Value{two, value.Float(0.25)}
	if err := q.Check(Result{Rows: [][]value.Value{first, second}}); err != nil {
		t.Error(err)
	}
	for want, result := range map[string][][]value.Value{
		"missing":      {first},
		"listed twice": {first, second, second},
		"no world has": {first, second, {{}, value.Float(1e-20)}},
		"want 0.25":    {first, {two, value.Float(0.25 + 1e-8)}},
		"in the form":  {first, {value.Float(2), value.Float(0.25)}},
		"got 1, want":  {{one}, {two}},
	} {
		expectFault(t, result, q.Check(Result{Rows: result}), want)
	}
}

func TestListingFindsEachFault(t *testing.T) {
	l := listing{width: 1, role: Listed, limit: 2, direction: 1, chances: map[key]float64{{{f: 1}}: 1e-6, {{f: 2}}: 0.5, {{f: 3}}: 0.25}}
	inexact, simulated := []string{"the answer is not exact"}, Result{Worlds: 2000}
	for _, test := range []struct {
		want string
		rows [][]float64
		Result
	}{
		{"", [][]float64{{1, 1e-6}, {2, 0.5}}, Result{}},
		{"want 1e-06", [][]float64{{1, 1.0001e-6}, {2, 0.5}}, Result{}},
		{"", [][]float64{{1, 1.009e-6}, {2, 0.5009}}, Result{Notices: inexact}},
		{"want 1e-06", [][]float64{{1, 1.02e-6}, {2, 0.5}}, Result{Notices: inexact}},
		{"want 0.5", [][]float64{{1, 1e-6}, {2, 0.502}}, Result{Notices: inexact}},
		{"missing", [][]float64{{2, 0.5}, {3, 0.25}}, Result{}},
		{"", [][]float64{{2, 0.5}, {3, 0.25}}, Result{Cutoff: 1e-4}},
		{"out of order", [][]float64{{2, 0.5}, {1, 1e-6}}, Result{}},
		{"got 3 rows", [][]float64{{1, 1e-6}, {2, 0.5}, {3, 0.25}}, Result{}},
		{"", [][]float64{{2, 0.55, 0.5, 0.6}, {3, 0.25, 0.2, 0.3}}, Result{Margin: 0.1}},
		{"miss 0.5", [][]float64{{2, 0.55, 0.51, 0.6}, {3, 0.25, 0.2, 0.3}}, Result{Margin: 0.1}},
		{"beyond the margin", [][]float64{{2, 0.55, 0.4, 0.6}, {3, 0.25, 0.2, 0.3}}, Result{Margin: 0.1}},
		{"", [][]float64{{2, 0.52, 0.47, 0.57}, {3, 0.25, 0.2, 0.3}}, simulated},
		{"miss 0.5", [][]float64{{2, 0.55, 0.51, 0.6}, {3, 0.25, 0.2, 0.3}}, simulated},
		{"too wide", [][]float64{{2, 0.5, 0, 1}, {3, 0.25, 0.2, 0.3}}, simulated},
		{"missing", [][]float64{{2, 0.5, 0.45, 0.55}}, simulated},
		{"no world has", [][]float64{{0, 0.0005, 0, 0.01}, {2, 0.5, 0.45, 0.55}}, simulated},
	} {
		for _, numbers := range test.rows {
			var row []value.Value
			for _, f := range numbers {
				row = append(row, value.Float(f))
			}
			test.Rows = append(test.Rows, row)
		}
		expectFault(t, test.rows, l.check(test.Result), test.want)
	}
}

func TestSummariesAreHeldToTheirAccuracy(t *testing.T) {
	l := law{atoms: []atom{{1, 0.25}, {3, 0.24995}, {9, 0.00005}}, null: 0.5}
	exact, inexact := Result{}, Result{Notices: []string{"the answer is not exact"}}
	simulated, fewWorlds := Result{Worlds: 2000}, Result{Worlds: 2000, Notices: []string{"it rests on a few worlds"}}
	for _, test := range []struct {
		want string
		truth
		Result
		got []scalar
	}{
		{"", l.expected(), exact, []scalar{{f: 2.0006}, {f: 2.0006}, {f: 2.0006}}},
		{"want from", l.expected(), exact, []scalar{{f: 2.00060001}}},
		{"want from", l.expected(), exact, []scalar{null}},
		{"has the bounds", l.expected(), exact, []scalar{{f: 2.0006}, {f: 2}, {f: 3}}},
		{"", l.expected(), inexact, []scalar{{f: 2.002}, {f: 2}, {f: 2.004}}},
		{"miss the truth", l.expected(), inexact, []scalar{{f: 2.002}, {f: 2.001}, {f: 2.004}}},
		{"want from", l.expected(), inexact, []scalar{{f: 2.003}}},
		{"", l.variance(), exact, []scalar{{f: 1.00479964}}},
		{"", l.quantile(0.99995), inexact, []scalar{{f: 9}}},
		{"want from", l.quantile(0.99995), inexact, []scalar{{f: 3}}},
		{"want from", l.quantile(1), inexact, []scalar{{f: 3}}},
		{"want from", l.quantile(0.499), exact, []scalar{{f: 3}}},
		{"", l.expected(), simulated, []scalar{{f: 1.9}, {f: 1.8}, {f: 2}}}, // without the 9
		{"miss the truth", l.expected(), simulated, []scalar{{f: 1.9}, {f: 1.8}, {f: 1.99}}},
		{"", l.expected(), fewWorlds, []scalar{{f: 1.9}, {f: 1.8}, {f: 1.99}}},
		{"want from", l.expected(), fewWorlds, []scalar{null, null, null}},
		{"", l.quantile(1), simulated, []scalar{{f: 3}, {f: 3}, {f: math.Inf(1)}}},
		{"miss the truth", l.quantile(1), fewWorlds, []scalar{{f: 3}, {f: 3}, {f: 3}}},
		{"want from", l.quantile(0.2), simulated, []scalar{{f: 3}, {f: 1}, {f: 3}}},
		{"want NULL", nil, exact, []scalar{{f: 0}}},
	} {
		expectFault(t, test.got, test.truth.check(test.Result, test.got), test.want)
	}
}

// expectFault checks a part of an error, or with "" that there is none.
func expectFault[T any](t *testing.T, answer T, err error, want string) {
	t.Helper()
	if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
		t.Errorf("%v: got %v, want %q", answer, err, want)
	}
}
