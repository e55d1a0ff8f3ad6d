package sample

import (
	"cmp"
	"context"
	"math"
	"math/bits"
	"slices"
	"sync/atomic"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/parallel"
	"github.com/pqsh/pqsh/lineage"
)

const (
	// jobWords is the number of words that a core draws at a time.
	jobWords = 256
	// maxWorlds limits the worlds of one estimate: some hours' worth.
	maxWorlds = 1 << 34
	// fineRelative is the least share of itself that a rare event is sampled to.
	fineRelative = 0.001
)

// Request asks for an estimate of lineage that cannot be compiled, and says how good it must be.
type Request struct {
	Ctx   context.Context
	Store *lineage.Store
	Seed  uint64
	// Margin is how far off a probability may be, except with a probability of
	// Risk. Its relative part is aimed for where that takes few worlds.
	Margin dist.Margin
	Risk   float64
	// Steps, unless it is 0, is the most that drawing the worlds may take. See Circuit.steps.
	Steps float64
	Trace *dist.Trace
}

// jobs returns how many jobs estimate a mean of 0s and 1s within an error, by
// Hoeffding's inequality. By that of Dvoretzky, Kiefer and Wolfowitz, as many
// estimate a whole distribution function.
func (r Request) jobs(steps int, err float64) (int, error) {
	worlds := math.Log(2/r.Risk) / (2 * err * err)
	if r.Steps > 0 && worlds/Lanes*float64(steps) > r.Steps {
		return 0, fault.New(fault.TooLarge, "the lineage is too entangled to compile, and too large to draw in %.2g worlds", worlds)
	} else if worlds > maxWorlds {
		return 0, fault.New(fault.TooLarge, "sampling would need %.2g worlds: SET tolerance to a larger margin", worlds)
	}
	return int(worlds/(Lanes*jobWords)) + 1, nil
}

// trial returns the worlds of a word that count.
type trial func(word int64) (uint64, error)

// run puts the words of some jobs to a trial, which it begins for each job, and returns how many worlds count.
func (r Request) run(first, jobs int, begin func(job int) trial) (int64, error) {
	var hits atomic.Int64
	err := parallel.Each(jobs, func(job int) error {
		try := begin(job)
		for i := range int64(jobWords) {
			mask, err := try(int64(first+job)*jobWords + i)
			if hits.Add(int64(bits.OnesCount64(mask))); err != nil {
				return err
			}
		}
		return r.Ctx.Err()
	})
	return hits.Load(), err
}

// Chance estimates the probability that one of conds holds.
func (r Request) Chance(conds []lineage.Expr) (dist.Estimate, error) {
	c := NewCircuit(r.Ctx, r.Store)
	roots, err := c.Connect(conds)
	if err != nil {
		return dist.Estimate{}, err
	}
	scale, name, steps := 1.0, "world sampling", c.steps()
	var begin func(int) trial
	if u := newUnion(c, conds, roots); u != nil && u.total() < 1 {
		scale, name, begin = u.total(), "karp-luby", func(int) trial {
			w := c.Worlds(r.Ctx, r.Seed)
			return func(word int64) (uint64, error) { return u.chosenIsFirst(w, word) }
		}
	} else {
		sources := c.sources()
		newLazy := func() *lazy {
			return &lazy{Worlds: c.Worlds(r.Ctx, r.Seed), sources: sources, drawnIn: make([]int64, c.size)}
		}
		begin = func(int) trial {
			l := newLazy()
			return func(word int64) (uint64, error) { return l.any(word, roots) }
		}
		const pilotWords = 8 // which show how much of the circuit a word needs
		pilot := newLazy()
		steps = 0
		for word := int64(0); word < pilotWords && err == nil; word++ {
			_, err = pilot.any(word, roots)
			steps += pilot.steps / pilotWords
		}
	}
	r.Trace.Count("any", name)
	jobs, refusal := r.jobs(steps, min(r.Margin.Absolute/scale, max(r.Margin.Relative/4, fineRelative)))
	if err = cmp.Or(err, refusal); err != nil {
		return dist.Estimate{}, err
	}
	hits, err := r.run(0, jobs, begin)
	return Share(hits, int64(jobs)*jobWords*Lanes, func(float64) float64 { return r.Risk / 2 }).Scaled(scale), err
}

// Tree returns a tree whose law is that of an aggregate in the sampled worlds.
// The probability of any range of codes is within the absolute margin.
func (r Request) Tree(m *dtree.Monoid, conds []lineage.Expr, codes []int64) (*dtree.Node, error) {
	r.Trace.Count((&dtree.Node{Kind: dtree.Combine, Monoid: m}).Name(), "world sampling")
	c := NewCircuit(r.Ctx, r.Store)
	roots, err := c.Connect(conds)
	if err != nil {
		return nil, err
	}
	jobs, err := r.jobs(c.steps(), r.Margin.Absolute/2) // a range has two ends
	if err != nil {
		return nil, err
	}
	n := float64(jobs * jobWords * Lanes)
	blocks, places, empties := dtree.Blocks{}, map[int64]int{}, n
	// Jobs go a few at a time, so that only their codes are held.
	const together = 16
	for first := 0; first < jobs; first += together {
		drawn := make([][]int64, min(together, jobs-first))
		_, err := r.run(first, len(drawn), func(job int) trial {
			w := c.Worlds(r.Ctx, r.Seed)
			return func(word int64) (uint64, error) {
				err := w.Draw(word)
				sums, some := w.fold(m, roots, codes)
				for rest := some; rest != 0; rest &= rest - 1 {
					drawn[job] = append(drawn[job], sums[bits.TrailingZeros64(rest)])
				}
				return some, err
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
