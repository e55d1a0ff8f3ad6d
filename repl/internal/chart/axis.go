package chart

import (
	"math"
	"strconv"

	"gonum.org/v1/plot/vg"

	"github.com/pqsh/pqsh/internal/render"
)

// axis maps the numbers from lo to hi onto a stretch of the page.
type axis struct {
	lo, hi   float64
	step     float64 // between ticks
	from, to vg.Length
}

// probabilityAxis runs from 0 to a tick at or above top.
func probabilityAxis(top float64, from, to vg.Length) axis {
	if top < 1e-300 {
		top = 1
	}
	step := render.RoundStep(top / 6)
	return axis{0, math.Ceil(top/step-1e-9) * step, step, from, to}
}

func (a axis) place(x float64) vg.Length {
	return a.from + vg.Length((x-a.lo)/(a.hi-a.lo))*(a.to-a.from)
}

type tick struct {
	place vg.Length
	label string
}

func (a axis) ticks() (ticks []tick) {
	first, last := math.Ceil(a.lo/a.step-1e-9), math.Floor(a.hi/a.step+1e-9)
	for i := range int(last-first) + 1 {
		x, _ := strconv.ParseFloat(strconv.FormatFloat((first+float64(i))*a.step, 'g', 15, 64), 64)
		format := byte('f')
		if a.step < 1e-5 || a.step >= 1e12 {
			format = 'g'
		}
		ticks = append(ticks, tick{a.place(x), strconv.FormatFloat(x, format, -1, 64)})
	}
	return ticks
}
