// Package chart draws a result's probabilities as an SVG or PNG picture.
//
// It draws on gonum/plot's canvases but lays out its own axes, because the plot
// package parses a dozen fonts whenever a program that imports it starts.
package chart

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/render"
)

// More panels or labelled bars than these could not be read.
const (
	maxPanels = 12
	maxLabels = 100
)

// Chart is the picture of a result: panels over a numeric axis, one for each
// group, or else one labelled bar for each row.
type Chart struct {
	axis   string // names the values
	panels []panel
	labels []string
	bars   []render.Chance // for each label
}

type panel struct {
	title string
	marks []mark
	null  *render.Chance
}

// mark is a bin, or a single value if its ends are equal.
type mark struct {
	from, to float64
	render.Chance
}

// New arranges rows whose last columns are prob and perhaps its bounds.
func New(columns []string, rows [][]pqsh.Value) (*Chart, error) {
	prob, bin := render.ProbColumn(columns), render.BinColumn(columns)
	if prob < 0 {
		return nil, errors.New("it has no prob column")
	}
	if len(rows) == 0 {
		return nil, errors.New("it has no rows")
	}
	for _, row := range rows {
		for i, v := range row[prob:] {
			if !render.IsNumber(v) || v.Float() < 0 || v.Float() > 1 {
				return nil, fmt.Errorf("its %s of %s is no probability", columns[prob+i], label(v))
			}
		}
	}
	from, to := prob-1, prob-1
	if bin >= 0 {
		from, to = bin, bin+1
	}
	if prob > 0 {
		if panels := numericPanels(columns, rows, from, to, prob); panels != nil {
			if bin >= 0 {
				return &Chart{axis: "value", panels: panels}, nil
			}
			return &Chart{axis: label(pqsh.Text(columns[from])), panels: panels}, nil
		}
	}
	if len(rows) > maxLabels {
		return nil, fmt.Errorf("it has %s, and a chart holds %d labelled bars, or the numbers or equal bins of %d groups: use WHERE, or ORDER BY prob DESC LIMIT %[2]d",
			render.Count(len(rows), "row"), maxLabels, maxPanels)
	}
	return labelled(columns, rows, bin, prob), nil
}

// numericPanels groups the rows by the columns before prob other than from and
// to. It returns nil if the rows would mislead or crowd on a numeric axis.
func numericPanels(columns []string, rows [][]pqsh.Value, from, to, prob int) (panels []panel) {
	var keys [][]pqsh.Value
	lo, hi, width := math.Inf(1), math.Inf(-1), 0.0
	for _, row := range rows {
		key := slices.Concat(row[:from], row[to+1:prob])
		at := slices.IndexFunc(keys, func(k []pqsh.Value) bool { return slices.Equal(k, key) })
		if at < 0 {
			if at = len(keys); at == maxPanels {
				return nil
			}
			keys, panels = append(keys, key), append(panels, panel{title: title(slices.Concat(columns[:from], columns[to+1:prob]), key)})
		}
		p, m := &panels[at], mark{row[from].Float(), row[to].Float(), render.ChanceOf(row[prob:])}
		if row[from].Type() == pqsh.TypeNull && p.null == nil {
			p.null = &m.Chance
			continue
		}
		if !render.IsNumber(row[from]) || !render.IsNumber(row[to]) || m.to < m.from {
			return nil
		}
		// The eye reads a bar's area, so heights mislead if widths differ. The
		// end of a range may cut the last bin short.
		if len(p.marks) > 0 {
			first, last := p.marks[0], p.marks[len(p.marks)-1]
			if width = (first.to - first.from) * (1 + 1e-6); m.to-m.from > width || last.to-last.from < width*(1-2e-6) {
				return nil
			}
		}
		p.marks, lo, hi = append(p.marks, m), min(lo, m.from), max(hi, m.to)
	}
	// The axis must be finite, and its ends far enough apart to have ticks between.
	if span := hi - lo; len(rows) == len(panels) || !(span > 1e-300 && span < 1e300) || span < 1e-12*math.Abs(hi) {
		return nil
	}
	return panels
}

func labelled(columns []string, rows [][]pqsh.Value, bin, prob int) *Chart {
	describe := func(values []pqsh.Value, binned string) string {
		var parts []string
		for i, v := range values {
			if i == bin && bin >= 0 {
				parts = append(parts, binned)
			} else if bin < 0 || i != bin+1 {
				parts = append(parts, label(v))
			}
		}
		return strings.Join(parts, ", ")
	}
	var names []pqsh.Value
	for _, name := range columns[:prob] {
		names = append(names, pqsh.Text(name))
	}
	c := &Chart{axis: describe(names, "bin")}
	for _, row := range rows {
		binned := "NULL"
		if bin >= 0 && row[bin].Type() != pqsh.TypeNull {
			binned = "[" + label(row[bin]) + ", " + label(row[bin+1]) + ")"
		}
		c.labels, c.bars = append(c.labels, describe(row[:prob], binned)), append(c.bars, render.ChanceOf(row[prob:]))
	}
	return c
}

func title(names []string, values []pqsh.Value) string {
	parts := make([]string, len(names))
	for i, name := range names {
		parts[i] = label(pqsh.Text(name)) + " = " + label(values[i])
	}
	return strings.Join(parts, ", ")
}

// notXML replaces the two characters that XML forbids and a terminal does not.
var notXML = strings.NewReplacer("\uFFFE", "\uFFFD", "\uFFFF", "\uFFFD")

func label(v pqsh.Value) string {
	const longest = 48
	return notXML.Replace(render.Clip(render.Spell(v), longest))
}

// SVG returns the chart as an SVG file.
func (c *Chart) SVG() ([]byte, error) { return c.encode(vgsvg.New(pageWidth, c.height())) }

// PNG returns the chart as a PNG file, at two pixels to the point.
func (c *Chart) PNG() ([]byte, error) {
	return c.encode(vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(pageWidth, c.height()), vgimg.UseDPI(144))})
}

func (c *Chart) encode(canvas vg.CanvasWriterTo) ([]byte, error) {
	_, raster := canvas.(vgimg.PngCanvas)
	p, err := newPen(draw.New(canvas), raster)
	if err != nil {
		return nil, err
	}
	p.fill(paper, p.canvas.Rectangle)
	if c.panels != nil {
		c.drawPanels(p)
	} else {
		c.drawLabelled(p)
	}
	var file bytes.Buffer
	_, err = canvas.WriteTo(&file)
	return file.Bytes(), err
}
