package bounds

import (
	"math"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/tuning"
)

// listFew convolves a sum that has few worlds, or few rows and values.
func (r *search) listFew(t *tail) error {
	s, few := t.sum, float64(tuning.Of(r.budget.ctx).FewWorlds)
	if s.worlds > max(few, 2*s.size) && (4*s.size > few || s.cells(s.lo, s.hi) > few) {
		return errStuck
	}
	err := r.convolveTo(t, 0)
	if err == nil {
		t.method = len(r.methods)
	}
	return err
}

// checkNarrow returns errStuck unless the tilted law of a tail has at most about
// so many likely values.
func (r *search) checkNarrow(t *tail, cells float64) error {
	q, err := r.tiltedOf(t)
	if err == nil && q.sum.spread(0) > cells*float64(q.sum.step) {
		return errStuck
	}
	return err
}

func (r *search) listNarrow(t *tail) error {
	cells := dist.MaxValues / 8.0
	if q := t.tilted; q != nil && q.lumpy {
		cells = narrowCells / 4 // a split is cheaper
	}
	if err := r.checkNarrow(t, cells); err != nil {
		return err
	}
	return r.listTilted(t)
}

// listTilted has Exact list the tilted law. Its errors are absolute, and so are
// small beside the answer unless the law has a gap at the edge.
func (r *search) listTilted(t *tail) error {
	q, err := r.tiltedOf(t)
	if err != nil {
		return err
	}
	if q.law == nil {
		law, err := lawOf(&r.budget, r.exact, q.sum)
		if err != nil {
			return err
		}
		q.law, r.held = &listing{atoms: atomsOf(law), trimmed: law.Trimmed}, r.held+float64(law.Len())
	}
	mass, err := q.law.within(&r.budget, t.from, t.to, t.z, t.edge(t.z))
	if err != nil {
		return err
	}
	cells := min(t.sum.cells(t.from, t.to), 1/math.Abs(math.Expm1(-math.Abs(t.z)*float64(t.sum.step))))
	noise := min(cells*cellError, exactError) + mass*exactError
	t.untilt(mass-noise, mass+noise+q.law.trimmed)
	return errStuck
}

func (r *search) convolveNarrow(t *tail) error {
	if err := r.checkNarrow(t, narrowCells); err != nil {
		return err
	}
	return r.convolve(t)
}

// convolve lists the untilted law directly. The first cutoff serves unless the
// bound so far is much too high.
func (r *search) convolve(t *tail) error {
	for _, cutoff := range []float64{min(max(t.Hi/t.weight*1e-30, deepestCutoff), 1e-17), deepestCutoff} {
		if err := r.convolveTo(t, cutoff); err != nil {
			return err
		}
		if t.width() <= r.wanted(dist.Exactly(t.Lo))/16 && t.Lo > 0 {
			break
		}
	}
	return errStuck
}

func (r *search) convolveTo(t *tail, cutoff float64) error {
	s := t.sum
	if t.direct == nil || t.direct.cutoff > cutoff {
		law, err := convolve(&r.budget, s, cutoff)
		if err != nil {
			return err
		}
		t.direct, r.held = &law, r.held+float64(len(law.atoms))
	}
	mass, err := t.direct.within(&r.budget, t.from, t.to, 0, 0)
	if err != nil {
		return err
	}
	b := widened(dist.Estimate{Lo: t.weight * mass, Hi: t.weight * (mass + t.direct.trimmed)}, (s.size+float64(len(t.direct.atoms)))*roundoff)
	if mass+t.direct.trimmed == 0 && math.Pow(s.least, s.size) > underflow {
		b.Hi = 0 // no world is so unlikely that it was lost
	}
	t.narrow(b)
	return nil
}
