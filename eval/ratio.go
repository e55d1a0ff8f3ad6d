package eval

import (
	"math"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/parallel"
)

// The moments of an average S/N need no joint law, because
//
//	1/N = ∫ exp(-uN) du   and   1/N² = ∫ u exp(-uN) du   over u > 0,
//
// and E[Sᵏ exp(-uN)] factors over independent parts. In log u the integrands
// are analytic and fall off fast, so the trapezoid rule with this step has a
// relative error of about exp(-π²/step), 1e-14, whatever N is.
const (
	ratioStep  = 0.3
	ratioMostU = 40    // exp(-uN) is nothing from here on
	ratioLeast = 1e-15 // uN, below which the integral has nothing left
)

// damped is the worlds weighed by exp(-uN): their total weight, and the mean and
// variance of S under it. Unlike raw moments, a variance only ever adds up terms
// that are not negative. The empty outcome has S = 0, so it needs no care.
type damped struct{ weight, mean, variance float64 }

// plus adds an independent part.
func (a damped) plus(b damped) damped {
	return damped{a.weight * b.weight, a.mean + b.mean, a.variance + b.variance}
}

// mixed takes in an alternative of the given probability.
func (a damped) mixed(p float64, b damped) damped {
	b.weight *= p
	if a.weight < b.weight {
		a, b = b, a
	}
	if b.weight == 0 {
		return a
	}
	weight, apart := a.weight+b.weight, b.mean-a.mean
	share := b.weight / weight
	return damped{weight, a.mean + share*apart, (1-share)*(a.variance+share*apart*apart) + share*b.variance}
}

// Ratio returns the moments of sum/count, given that the aggregate is not empty.
// Its codes stand for pairs that add up, each with a count of at least 1. The
// time is that of about 200 passes over the tree.
func (e *Evaluator) Ratio(aggregate *dtree.Node, pair func(code int64) (sum, count float64)) (dist.Moments, error) {
	x, err := e.scout().extentOf(aggregate)
	if err == nil && x.trimmedWeights && e.cutoff > 0 {
		return e.untrimmed().Ratio(aggregate, pair)
	}
	if err != nil || !x.some {
		return dist.Moments{}, err
	}
	if x.chance.P < 1e-280 {
		return dist.Moments{}, tooUnlikely()
	}
	r := ratio{Evaluator: e, pair: pair, places: map[*dtree.Node]int{}, some: x.chance.P}
	if _, err := r.prepare(aggregate); err != nil {
		return dist.Moments{}, err
	}
	// Moments keep their digits about a centre near the mean. The ratio of the
	// means is one, unless rare worlds have large counts.
	sum := r.at(0, 0).mean
	centre := sum / (sum - r.at(0, 1).mean)
	if math.IsNaN(centre) || math.IsInf(centre, 0) {
		centre = 0
	}
	for tries := 1; ; tries++ {
		shift, square, err := r.about(centre)
		mean, variance := centre+shift, square-shift*shift
		if err == nil && tries < 3 && mean != centre && (shift*shift > 100*variance || math.Abs(centre) > 100*math.Abs(mean) && variance < centre*centre) {
			centre = mean
			continue
		}
		if variance < 1e-12*square || variance < 1e-31*mean*mean { // which is rounding
			variance = 0
		}
		return dist.Moments{Mean: mean, Variance: variance, OK: true}, err
	}
}

// about returns the mean of the ratio less a centre, and of that squared.
func (r *ratio) about(centre float64) (mean, square float64, err error) {
	terms := make([][2]float64, int(math.Log(ratioMostU*r.mostCount/ratioLeast)/ratioStep)+1)
	err = parallel.Each(len(terms), func(i int) error {
		u := ratioMostU * math.Exp(-ratioStep*float64(i))
		d := r.at(u, centre)
		weight := ratioStep * u * d.weight
		terms[i] = [2]float64{weight * (d.mean / r.some), weight * u * ((d.variance + d.mean*d.mean) / r.some)}
		return r.ctx.Err()
	})
	var first, second total
	for _, term := range terms {
		first.add(term[0])
		second.add(term[1])
	}
	return first.sum, second.sum, err
}

// ratio is a tree laid out for many passes: parts before wholes, with the
// weights of alternatives known.
type ratio struct {
	*Evaluator
	pair      func(code int64) (sum, count float64)
	steps     []ratioNode
	places    map[*dtree.Node]int
	mostCount float64
	some      float64 // the chance that the tree is not empty
}

type ratioNode struct {
	rows    []ratioRow
	kids    []int
	weights []float64 // of the kids, if they are alternatives
}

// ratioRow is a row of a block. The last has the chance that the block is empty;
// the others have -1.
type ratioRow struct{ sum, count, p, rest float64 }

func (r *ratio) prepare(n *dtree.Node) (place int, err error) {
	if place, ok := r.places[n]; ok {
		return place, nil
	}
	rows := len(n.Values) + len(ownTerms(n).blocks.Values)
	if err := meter.Reserve(r.ctx, rows*32); err != nil {
		return 0, err
	}
	step := ratioNode{rows: make([]ratioRow, 0, rows)}
	kids := n.Kids
	if n.Kind != dtree.Combine {
		if kids, step.weights, _, err = r.alternatives(n); err != nil {
			return 0, err
		}
	}
	add := func(code int64, p, rest float64) {
		sum, count := r.pair(code)
		step.rows, r.mostCount = append(step.rows, ratioRow{sum, count, p, rest}), r.mostCount+count
	}
	for i, code := range n.Values {
		add(code, n.Probs[i], 1-n.Probs[i])
	}
	if n.More != nil {
		blocks, first := &n.More.Blocks, len(step.rows)
		for i, code := range blocks.Values {
			add(code, blocks.Probs[i], -1)
		}
		for b, end := range blocks.Ends {
			step.rows[first+int(end)-1].rest = blocks.Rest[b]
		}
	}
	for _, kid := range kids {
		if place, err = r.prepare(kid); err != nil {
			return 0, err
		}
		step.kids = append(step.kids, place)
	}
	if r.steps = append(r.steps, step); n.Shared {
		r.places[n] = len(r.steps) - 1
	}
	return len(r.steps) - 1, r.ctx.Err()
}

// at makes one pass, with a centre taken off every value.
func (r *ratio) at(u, centre float64) damped {
	results, once := make([]damped, len(r.steps)), math.Exp(-u)
	for i, step := range r.steps {
		if step.weights != nil {
			for k, kid := range step.kids {
				results[i] = results[i].mixed(step.weights[k], results[kid])
			}
			continue
		}
		all, block := damped{weight: 1}, damped{}
		for _, row := range step.rows {
			damping := once
			if row.count != 1 {
				damping = math.Exp(-u * row.count)
			}
			if block = block.mixed(row.p, damped{damping, row.sum - centre*row.count, 0}); row.rest < 0 {
				continue
			}
			if all, block = all.plus(block.mixed(row.rest, damped{weight: 1})), (damped{}); all.weight < 1e-300 {
				all = damped{} // too little to matter, and slow to multiply
				break
			}
		}
		for _, kid := range step.kids {
			all = all.plus(results[kid])
		}
		results[i] = all
	}
	return results[len(results)-1]
}
