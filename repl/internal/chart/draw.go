package chart

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"

	"github.com/pqsh/pqsh/internal/render"
)

// The layout, in points.
const (
	pageWidth   = 640
	margin      = 28
	footer      = 50 // holds the ticks and name of the horizontal axis
	soleHeight  = 350
	panelHeight = 170
	labelHeight = 20
	tickLength  = 4
)

const boundsNote = "error bars: prob_lo to prob_hi"

func (c *Chart) height() vg.Length {
	switch len(c.panels) {
	case 0:
		return footer + margin + 6 + labelHeight*vg.Length(len(c.labels))
	case 1:
		return footer + soleHeight
	}
	return footer + panelHeight*vg.Length(len(c.panels))
}

// drawPanels stacks the panels, on the same scales so that they can be compared.
func (c *Chart) drawPanels(p *pen) {
	lo, hi, top, gap := math.Inf(1), math.Inf(-1), 0.0, math.Inf(1)
	whole, bounded := true, false
	for _, panel := range c.panels {
		var starts []float64
		for _, m := range panel.marks {
			lo, hi, top = min(lo, m.from), max(hi, m.to), max(top, m.Hi, m.P)
			whole, bounded = whole && m.from == math.Trunc(m.from) && m.to == math.Trunc(m.to), bounded || m.Lo < m.Hi
			starts = append(starts, m.from)
		}
		slices.Sort(starts)
		for i, start := range slices.Compact(starts) {
			if i > 0 {
				gap = min(gap, start-starts[i-1])
			}
		}
	}
	left := vg.Length(margin)
	for _, t := range probabilityAxis(top, 0, 1).ticks() {
		left = max(left, margin+p.width(t.label))
	}
	gap = min(gap, (hi-lo)/12)
	pad := max(gap*0.6, (hi-lo)/100)
	x := axis{lo - pad, hi + pad, render.RoundStep((hi - lo) / 10), left, pageWidth - margin}
	if whole {
		x.step = max(x.step, 1)
	}
	for crowded(p, x.ticks()) {
		x.step = render.RoundStep(x.step * 1.5)
	}
	height := (c.height() - footer) / vg.Length(len(c.panels))
	for i, panel := range c.panels {
		bottom := c.height() - height*vg.Length(i+1)
		panel.draw(p, x, probabilityAxis(top, bottom, bottom+height-margin-12), x.place(lo+gap)-x.place(lo))
	}
	drawFooter(p, x, c.axis, bounded)
}

func crowded(p *pen, ticks []tick) bool {
	return len(ticks) > 2 && slices.ContainsFunc(ticks, func(t tick) bool {
		return p.width(t.label)+12 > ticks[1].place-ticks[0].place
	})
}

// draw draws a panel in which single values are at least spacing apart.
func (pn panel) draw(p *pen, x, y axis, spacing vg.Length) {
	for _, t := range y.ticks() {
		p.line(gridInk, at(x.from, t.place), at(x.to, t.place))
		p.line(ink, at(x.from-tickLength, t.place), at(x.from, t.place))
		p.write(at(x.from-2*tickLength, t.place), text.XRight, t.label)
	}
	marks := visible(pn.marks, x)
	bars := make([]vg.Rectangle, len(marks))
	for i, m := range marks {
		left, right := x.place(m.from), x.place(m.to)
		if m.from == m.to {
			left, right = left-spacing/2, right+spacing/2
		}
		middle, half := (left+right)/2, max((right-left)/2, 0.4)
		if half > 2 {
			half -= 0.6
		}
		bars[i] = box(middle-half, y.from, middle+half, y.place(m.P))
	}
	p.fill(barInk, bars...)
	for i, m := range marks {
		if middle := (bars[i].Min.X + bars[i].Max.X) / 2; m.Lo < m.Hi {
			p.errorBar(at(middle, y.place(m.Lo)), at(middle, y.place(m.Hi)), at(min(bars[i].Size().X/4, tickLength), 0))
		}
	}
	p.line(ink, at(x.from, y.from), at(x.from, y.to))
	drawBase(p, x, y.from)
	heading, width := y.to+14, x.to-x.from
	p.write(at(x.from-2*tickLength, heading+2), text.XRight, "prob")
	if pn.null != nil {
		note := "NULL, not drawn: " + describe(*pn.null)
		p.write(at(x.to, heading), text.XRight, note)
		width -= p.width(note)
	}
	p.writeWithin(width-margin, at(x.from+12, heading), text.XLeft, pn.title)
}

// visible returns the tallest mark in each half-point of the axis. It would hide
// the others, and overlapping shapes take quadratic time to fill.
func visible(marks []mark, x axis) (tallest []mark) {
	index := map[int]int{}
	for _, m := range marks {
		column := int(2 * x.place(m.from))
		if i, taken := index[column]; !taken {
			index[column], tallest = len(tallest), append(tallest, m)
		} else if m.P > tallest[i].P {
			tallest[i] = m
		}
	}
	return tallest
}

func describe(c render.Chance) string {
	s := fmt.Sprint(render.RoundProbability(c.P))
	if c.Lo < c.Hi {
		s += fmt.Sprintf(" ± %.2g", max(c.Hi-c.P, c.P-c.Lo)*1.05) // so that two digits never understate it
	}
	return s
}

func (c *Chart) drawLabelled(p *pen) {
	var labelWidth vg.Length
	top, bounded := 0.0, false
	for i, b := range c.bars {
		labelWidth = max(labelWidth, p.width(c.labels[i]))
		top, bounded = max(top, b.Hi, b.P), bounded || b.Lo < b.Hi
	}
	labelWidth = min(labelWidth, pageWidth/2)
	x, ceiling := probabilityAxis(top, margin+labelWidth, pageWidth-margin), c.height()-margin
	for _, t := range x.ticks() {
		p.line(gridInk, at(t.place, footer), at(t.place, ceiling))
	}
	for i, b := range c.bars {
		y := ceiling - labelHeight*(vg.Length(i)+0.5) - 3
		p.writeWithin(labelWidth, at(x.from-2*tickLength, y), text.XRight, c.labels[i])
		p.fill(barInk, box(x.from, y-labelHeight*0.38, x.place(b.P), y+labelHeight*0.38))
		if b.Lo < b.Hi {
			p.errorBar(at(x.place(b.Lo), y), at(x.place(b.Hi), y), at(0, tickLength))
		}
	}
	p.writeWithin(pageWidth-2*margin, at(margin-2*tickLength, ceiling+12), text.XLeft, c.axis)
	p.line(ink, at(x.from, footer), at(x.from, ceiling))
	drawBase(p, x, footer)
	drawFooter(p, x, "prob", bounded)
}

// drawBase draws a horizontal axis without its labels.
func drawBase(p *pen, x axis, y vg.Length) {
	p.line(ink, at(x.from, y), at(x.to, y))
	for _, t := range x.ticks() {
		p.line(ink, at(t.place, y), at(t.place, y-tickLength))
	}
}

func drawFooter(p *pen, x axis, name string, bounded bool) {
	for _, t := range x.ticks() {
		p.write(at(t.place, footer-13), text.XCenter, t.label)
	}
	p.write(at((x.from+x.to)/2, footer-33), text.XCenter, name)
	if bounded {
		note := *p
		note.style.Color, note.style.Font.Size = boundInk, 8
		note.write(at(x.to, footer-40), text.XRight, boundsNote)
	}
}
