package dist

import (
	"math/rand/v2"
	"testing"
)

// around returns an estimate that holds p.
func around(r *rand.Rand, p float64) Estimate {
	lo, hi := p*r.Float64(), p+(1-p)*r.Float64()*r.Float64()
	return Estimate{P: lo + (hi-lo)*r.Float64(), Lo: lo, Hi: hi}
}

func TestArithmeticHoldsTheTruth(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 10_000 {
		p, q := r.Float64()/2, r.Float64()/2
		a, b := around(r, p), around(r, q)
		for name, c := range map[string]struct {
			got  Estimate
			want float64
		}{
			"Plus": {a.Plus(b), p + q}, "Minus": {a.Plus(b).Minus(b), p}, "Times": {a.Times(b), p * q}, "Scaled": {a.Scaled(-3), -3 * p},
			"Among": {a.Among(b), p / (p + q)}, "Narrowed": {a.Narrowed(around(r, p)), p},
			"Widen": {a.Doubt().Plus(b.Doubt()).Widen(Exactly(a.P * b.P)), p * q},
		} {
			if c.want < c.got.Lo-1e-15 || c.want > c.got.Hi+1e-15 || c.got.P < c.got.Lo-1e-15 || c.got.P > c.got.Hi+1e-15 {
				t.Fatalf("%s of %v and %v is %v, want %v", name, a, b, c.got, c.want)
			}
		}
	}
}

func TestAMarginIsAbsoluteAndRelative(t *testing.T) {
	for _, c := range []struct {
		tolerance float64
		e         Estimate
		want      bool
	}{
		{AutoTolerance, Estimate{P: 0.5, Lo: 0.4995, Hi: 0.5005}, true},
		{AutoTolerance, Estimate{P: 0.5, Lo: 0.498, Hi: 0.5}, false},
		{AutoTolerance, Estimate{P: 1e-20, Lo: 0.995e-20, Hi: 1.005e-20}, true},
		{AutoTolerance, Estimate{P: 4e-6, Lo: 0, Hi: 8e-6}, false},
		{0.001, Estimate{P: 4e-6, Lo: 0, Hi: 8e-6}, true},
		{0, Estimate{P: 0.5, Lo: 0.5, Hi: 0.5 + 1e-12}, true},
		{0, Estimate{P: 1e-12, Lo: 0, Hi: 2e-12}, false},
	} {
		if got := MarginOf(c.tolerance).Holds(c.e); got != c.want {
			t.Errorf("%v within %v: got %t", c.e, c.tolerance, got)
		}
	}
}
