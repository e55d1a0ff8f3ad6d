package sample

import (
	"context"
	"math"
	"math/bits"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/parallel"
	"github.com/pqsh/pqsh/lineage"
)

const (
	// jobBatches is the number of batches that one stream of random numbers draws.
	jobBatches = 256
	// maxWorlds limits the worlds of one estimate: some hours' worth.
	maxWorlds = 1 << 34
	// fineRelative is the least share of itself that a rare event is sampled to.
	fineRelative = 0.001
)

// Request says how good an estimate must be.
type Request struct {
	Ctx   context.Context
	Store *lineage.Store
	Seed  uint64
	// Margin is how far off a probability may be, except with a probability of
	// Risk. Its relative part is aimed for where that takes few worlds.
	Margin dist.Margin
	Risk   float64
	Trace  *dist.Trace
}

// jobs returns how many jobs estimate a mean of 0s and 1s within an error, by
// Hoeffding's inequality. By that of Dvoretzky, Kiefer and Wolfowitz, as many
// estimate a whole distribution function.
func (r Request) jobs(err float64) (int, error) {
	worlds := math.Log(2/r.Risk) / (2 * err * err)
	if worlds > maxWorlds {
		return 0, fault.New(fault.TooLarge, "sampling would need %.2g worlds: SET tolerance to a larger margin", worlds)
	}
	return int(worlds/(lanes*jobBatches)) + 1, nil
}

// run draws the batches of some jobs.
func (r Request) run(c *circuit, jobs int, batch func(job int, w *worlds)) error {
	return parallel.Each(jobs, func(job int) error {
		w := c.newWorlds(r.Ctx, r.Seed, uint64(job))
		for w.batch = 1; w.batch <= jobBatches && r.Ctx.Err() == nil; w.batch++ {
			batch(job, w)
		}
		return r.Ctx.Err()
	})
}

// Chance estimates the probability that one of conds holds.
func (r Request) Chance(conds []lineage.Expr) (dist.Estimate, error) {
	c, err := newCircuit(r.Ctx, r.Store, conds)
	if err != nil {
		return dist.Estimate{}, err
	}
	scale, trial, name := 1.0, (*worlds).anyHolds, "world sampling"
	if cumulative := c.clauseWeights(); cumulative != nil && cumulative[len(cumulative)-1] < 1 {
		scale, name = cumulative[len(cumulative)-1], "karp-luby"
		trial = func(w *worlds) uint64 { return w.chosenIsFirst(cumulative) }
	}
	r.Trace.Count("any", name)
	jobs, err := r.jobs(min(r.Margin.Absolute/scale, max(r.Margin.Relative/4, fineRelative)))
	if err != nil {
		return dist.Estimate{}, err
	}
	counts := make([]int, jobs)
	if err := r.run(c, jobs, func(job int, w *worlds) { counts[job] += bits.OnesCount64(trial(w)) }); err != nil {
		return dist.Estimate{}, err
	}
	hits, n := 0, float64(jobs*jobBatches*lanes)
	for _, count := range counts {
		hits += count
	}
	share, allowed := float64(hits)/n, math.Log(2/r.Risk)/n
	return dist.Estimate{P: scale * share, Lo: scale * chernoff(share, 0, allowed), Hi: scale * chernoff(share, 1, allowed), How: dist.Sampled}, nil
}

// chernoff returns the probability farthest from an observed share, towards an
// end, whose divergence from it is allowed. It is never wider than Hoeffding's
// bound, and much narrower near 0 and 1.
func chernoff(share, end, allowed float64) float64 {
	part := func(a, b float64) float64 {
		if a == 0 {
			return 0
		}
		return a * math.Log(a/b)
	}
	near := share
	for range 60 {
		if middle := (near + end) / 2; part(share, middle)+part(1-share, 1-middle) <= allowed {
			near = middle
		} else {
			end = middle
		}
	}
	return end
}

func (w *worlds) anyHolds() (mask uint64) {
	for i := 0; i < len(w.roots) && mask != math.MaxUint64; i++ {
		mask |= w.holds(w.roots[i])
	}
	return mask
}

// literals returns the conjuncts of root i.
func (c *circuit) literals(i int) []wire {
	if root := c.roots[i]; c.gates[root.gate].kind == lineage.Conjunction && root.flip == 0 {
		return c.gates[root.gate].inputs
	}
	return c.roots[i : i+1]
}

// clauseWeights returns the running sum of the roots' probabilities, or nil
// unless each is a conjunction of atoms and negated coins.
func (c *circuit) clauseWeights() (cumulative []float64) {
	var sum float64
	for i := range c.roots {
		p := 1.0
		for _, x := range c.literals(i) {
			switch g := &c.gates[x.gate]; {
			case g.kind != lineage.Atom || x.flip != 0 && !g.isCoin():
				return nil
			case x.flip != 0:
				p *= 1 - g.cumulative[0]
			default:
				p *= g.law[x.outcome]
			}
		}
		sum += p
		cumulative = append(cumulative, sum)
	}
	return cumulative
}

// chosenIsFirst is a trial of Karp and Luby's estimator. Each world is drawn
// given one clause, chosen by its probability, and counts if no earlier clause
// holds. The share that count, times the clauses' total, is the probability of
// their union. So a rare event needs no more worlds than a common one.
func (w *worlds) chosenIsFirst(cumulative []float64) (counted uint64) {
	var chosen [lanes]int
	for lane := range chosen {
		chosen[lane] = pick(cumulative, w.uniform())
	}
	slices.Sort(chosen[:])
	for lane, clause := range chosen {
		for _, x := range w.literals(clause) {
			if w.holds(x); !w.gates[x.gate].isCoin() {
				w.outcomes[x.gate][lane] = x.outcome
			} else {
				w.masks[x.gate] = w.masks[x.gate]&^(1<<lane) | 1<<lane&^x.flip
			}
		}
	}
	var earlier uint64
	next := 0
	for lane, clause := range chosen {
		for ; next < clause; next++ {
			earlier |= w.holds(w.roots[next])
		}
		counted |= 1 << lane &^ earlier
	}
	return counted
}

// Tree returns a tree whose law is that of an aggregate in the sampled worlds.
// The probability of any range of codes is within the absolute margin.
func (r Request) Tree(m *dtree.Monoid, conds []lineage.Expr, codes []int64) (*dtree.Node, error) {
	r.Trace.Count((&dtree.Node{Kind: dtree.Combine, Monoid: m}).Name(), "world sampling")
	jobs, err := r.jobs(r.Margin.Absolute / 2) // a range has two ends
	if err != nil {
		return nil, err
	}
	c, err := newCircuit(r.Ctx, r.Store, conds)
	if err != nil {
		return nil, err
	}
	n := float64(jobs * jobBatches * lanes)
	blocks, places, empties := dtree.Blocks{}, map[int64]int{}, n
	// Jobs go a few at a time, so that only their codes are held.
	const together = 16
	for first := 0; first < jobs; first += together {
		drawn, part := make([][]int64, min(together, jobs-first)), r
		part.Seed += uint64(first) << 32
		err := part.run(c, len(drawn), func(job int, w *worlds) {
			sums, some := w.add(m.Plus, w.roots, codes)
			for ; some != 0; some &= some - 1 {
				drawn[job] = append(drawn[job], sums[bits.TrailingZeros64(some)])
			}
		})
		if err != nil {
			return nil, err
		}
		for _, code := range slices.Concat(drawn...) {
			at, ok := places[code]
			if !ok {
				at, places[code] = len(blocks.Values), len(blocks.Values)
				blocks.Values, blocks.Probs = append(blocks.Values, code), append(blocks.Probs, 0)
			}
			blocks.Probs[at]++
			empties--
		}
		if len(places) > dist.MaxValues {
			return nil, fault.New(fault.TooLarge, "the sampled worlds have more than %d values: SET tolerance to a larger margin", dist.MaxValues)
		}
	}
	tree := &dtree.Node{Kind: dtree.Combine, Monoid: m}
	for i := range blocks.Probs {
		blocks.Probs[i] /= n
	}
	if blocks.Ends, blocks.Rest = []int32{int32(len(places))}, []float64{empties / n}; len(places) > 0 {
		tree.More = &dtree.More{Blocks: blocks}
	}
	return tree, nil
}
