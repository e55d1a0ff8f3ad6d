package bounds

import (
	"context"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/pqsh/pqsh/internal/meter"
)

// The bounds are far wider than these errors, so a wrong error term would pass
// the other tests.

func must[T any](result T, err error) T {
	if err != nil {
		panic(err)
	}
	return result
}

func slowCis(angle uint64) complex128 { return cmplx.Rect(1, float64(int64(angle))*radians) }

func TestSpectrumKeepsItsBound(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	points := make([]atom, 200)
	for i := range points {
		points[i] = atom{int64(r.Uint64()), r.NormFloat64()}
		if angle := r.Uint64(); cmplx.Abs(cis(angle)-slowCis(angle)) > 0x1p-50 {
			t.Fatalf("cis(%d) = %v", angle, cis(angle))
		}
	}
	for _, b := range []band{{r.Uint64(), 0, 4}, {r.Uint64(), 512, 1536}, {3, 1 << 20, 8192}} {
		sums, bound, err := spectrum(&budget{ctx: context.Background()}, pointsOf(points), b)
		if err != nil || bound > 1e-7 {
			t.Fatal(bound, err)
		}
		for i := 0; i < b.count; i += 1 + b.count/200 {
			var want complex128
			for _, a := range points {
				want += scale(slowCis(b.angle(i)*uint64(a.code)), a.p)
			}
			if cmplx.Abs(sums[i]-want) > bound {
				t.Fatalf("%+v at %d: got %v ± %v, want %v", b, i, sums[i], bound, want)
			}
		}
	}
}

func slowTransform(s *sum, angle uint64) complex128 {
	if s == nil {
		return 1
	}
	product := slowCis(angle * uint64(s.offset))
	for _, t := range s.terms {
		var total complex128
		for _, a := range t.alts() {
			total += scale(slowCis(angle*uint64(a.offset))*slowTransform(a.sum, angle), a.weight)
		}
		product *= total
	}
	return product
}

// This covers abandoned products, cumulants and series.
func TestRadiiHoldTheCharacteristicFunction(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	value := func() int64 { return int64(1e6 * math.Exp(r.NormFloat64()) * (r.Float64() - 0.3)) }
	for _, most := range []float64{1, 0.05, 1e-3} {
		d := newDraft(context.Background())
		d.addRow(1<<55, 1)
		for range 100 {
			d.addRow(value(), most*r.Float64())
			d.addRow(value(), 1-most*r.Float64())
			inner, p := newDraft(d.ctx), most*r.Float64()
			inner.addRow(value(), 1)
			inner.addRow(value(), r.Float64())
			inner.addRow(value(), r.Float64())
			d.addChoice([]alt{{1 - p, value(), nil, true}, {p / 2, value(), nil, true}, {p / 2, 0, must(inner.sum()), false}})
			children := newDraft(d.ctx)
			for range 3 {
				children.addRow(value(), r.Float64())
			}
			d.addChoice([]alt{{1 - p, value(), nil, true}, {p, value(), must(children.sum()), true}})
		}
		s := must(d.sum())
		for _, unit := range []uint64{1 << 29, 1 << 34, 1 << 45} {
			const drop = 1e-7
			b := band{unit, 0, 32}
			p := plan{budget: &budget{ctx: context.Background()}, series: map[*sum]*series{}, listed: map[*choice]*rareChoice{}}
			logs, err := p.cheaperSpectrum(s, b, drop, math.Inf(1))
			if err != nil || most < 1 && logs == nil {
				t.Fatal("no series", err)
			}
			for _, spectra := range []map[*sum]*logSpectrum{nil, {s: logs}} {
				w := walk{drop: drop, spectra: spectra, tab: meter.NewTab(t.Context())}
				for i := range b.count {
					w.turnTo(b, i)
					got, want := w.ofSum(s), slowTransform(s, b.angle(i))
					if !(cmplx.Abs(got.z-want) <= got.radius+s.size*roundoff && got.radius < 1e-4) {
						t.Fatalf("p up to %v, angle %d: got %v, want %v", most, w.angle, got, want)
					}
				}
			}
		}
	}
}

func TestCumulantsOfARowMatchThoseOfAChoice(t *testing.T) {
	for _, p := range []float64{1e-9, 0.1, 0.5, 0.77} {
		row := term{value: -3, p: p}
		got, want := must(newSum(t.Context(), nothing, []term{row}, nil)).cumulants, must(newChoice(t.Context(), row.alts())).cumulants
		for m := range got.k {
			if math.Abs(got.k[m]-want.k[m]) > 1e-12*p {
				t.Errorf("p = %v: cumulant %d is %v, want %v", p, m, got.k[m], want.k[m])
			}
		}
	}
}

// A single atom makes the bounds the polynomials themselves, so this checks
// Vaaler's inequality as it is coded.
func TestFourierPartOfOneAtomBracketsItsStep(t *testing.T) {
	const width = 5000
	for at := int64(0); at <= width; at += 125 {
		w := fourierPart{head: must(newSum(t.Context(), constant{at, always}, nil, nil)), mass: 1}
		w.wrap(0, width)
		if err := w.refine(&plan{budget: &budget{ctx: context.Background()}}, 512); err != nil {
			t.Fatal(err)
		}
		for x := range int64(width + 1) {
			lo, hi := w.below(x)
			if x > at && hi < 1 || x <= at && lo > 0 || max(x-at, at-x) > 200 && hi-lo > 2e-3 {
				t.Fatalf("atom at %d: bounds below %d are %v and %v", at, x, lo, hi)
			}
		}
	}
}
