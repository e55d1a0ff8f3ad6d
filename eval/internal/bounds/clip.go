package bounds

import (
	"math/bits"

	"github.com/pqsh/pqsh/internal/conv"
)

// clip is the values within some room of one end of a support.
type clip struct {
	room    uint64
	fromTop bool
}

// clipper conditions each term on lying in a clip, as it must if their sum does.
type clipper struct {
	clip
	memo memo[alt]
}

// clipWide replaces a tail near an end of the support by one without the outcomes
// that would take the sum too far from it. Among rare rows that is most of them,
// and no tilt could favour the others over the empty world.
func (r *search) clipWide(t *tail) error {
	s := t.sum
	c := clip{room: uint64(t.to - s.lo)}
	if room := uint64(s.hi - t.from); room < c.room {
		c = clip{room, true}
	}
	// The room is rounded up, so that the part serves nearby ranges too.
	if c.room = 1<<bits.Len64(c.room) - 1; c.room >= conv.Abs(s.terms[0].value) || c == t.clip {
		return errStuck
	}
	p := t.clipped[c]
	if p == nil {
		if err := r.budget.spend(s.size * tiltWork); err != nil {
			return err
		}
		d := newDraft(r.budget.ctx)
		kept := conditioned(&d, s, (&clipper{clip: c}).add)
		if d.err != nil {
			return d.err
		}
		if t.clipped == nil {
			t.clipped = make(map[clip]*part)
		}
		p = &part{weight: t.weight * kept.weight, sum: kept.sum, clip: c}
		t.clipped[c], r.held = p, r.held+kept.sum.size
	}
	r.replace(t, p)
	return nil
}

// inset returns how far the values from lo to hi stay from the end of a choice.
func (c *clipper) inset(of *choice, lo, hi int64) uint64 {
	if c.fromTop {
		return uint64(of.hi - hi)
	}
	return uint64(lo - of.lo)
}

// add adds the conditioned term to d, and returns the probability of the condition.
func (c *clipper) add(d *draft, t term) float64 {
	switch {
	case conv.Abs(t.value) <= c.room:
		d.terms = append(d.terms, t)
		return 1
	case t.choice == nil && (t.value > 0) == c.fromTop:
		d.addRow(t.value, 1)
		return t.p
	case t.choice == nil:
		return 1 - t.p
	}
	var alts []alt
	var mass float64
	for _, a := range t.choice.alts {
		if s := a.sum; s == nil && c.inset(t.choice, a.offset, a.offset) <= c.room {
			alts, mass = append(alts, a), mass+a.weight
		} else if s != nil && c.inset(t.choice, a.offset+s.lo, a.offset+s.hi) <= c.room {
			own := c.memo.get(s, func(s *sum) alt { return conditioned(d, s, c.add) })
			a.weight, a.sum = a.weight*own.weight, own.sum
			alts, mass = appendAlt(alts, a, a.weight), mass+a.weight
		}
	}
	d.addChoice(alts)
	return mass
}

// conditioned returns a sum with each term conditioned by add, weighted by the
// probability of all the conditions. If that is cancelled it has no sum, and the
// error goes to parent.
func conditioned(parent *draft, s *sum, add func(*draft, term) float64) alt {
	d, mass := draft{ctx: parent.ctx, constant: s.constant}, 1.0
	for i, t := range s.terms {
		if d.check(poll(d.ctx, i)); d.err != nil {
			break
		}
		if mass *= add(&d, t); mass < underflow { // subnormal numbers are slow
			mass = 0
		}
	}
	kept, err := d.sum()
	if parent.check(err); err == nil {
		kept.shared = s.shared
	}
	return alt{weight: mass, sum: kept}
}
