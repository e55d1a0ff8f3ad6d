package prefix

import (
	"cmp"
	"errors"
	"slices"

	"github.com/pqsh/pqsh/eval"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/meter"
)

// A sweep goes down the order and keeps the law of the count so far, cut at a cap. It follows
// a d-tree of the rows, so that it takes blocks, joins and shared variables as it does
// independent rows. It only multiplies and adds, so small probabilities keep their digits.

// law gives the probability of each count from 0. That of the cap stands for all beyond it.
type law []float64

// negligible is flushed to 0, since a product that small can stick and no longer shrink.
const negligible = 1e-318

// step is what happens at one tick of the sweep. If it asks about a row, its law is that
// of the count with the row present. Otherwise it is that of the count from now on.
type step struct {
	tick, row int32
	law       law
}

const noRow = -1

// profile is the steps of a part of the tree, for its own rows. Before them the count is 0.
type profile struct {
	mass  float64
	steps []step
}

var errNoSweep = errors.New("the rows' tree tests an aggregate whose law is not known")

type sweep struct {
	*Counter
	evaluator *eval.Evaluator
	tab       meter.Tab
	// ends says which rows end the sweep once they have been asked about: the worlds that
	// have them are left out from then on. If it is set, only they are asked about.
	ends   []bool
	shared map[*dtree.Node]profile
	cells  []float64 // from which short laws are cut
}

// run calls visit with the law that each row is asked for, in parts that add up to it.
func (s *sweep) run(n *dtree.Node, weight float64, visit func(row int32, weight float64, l law)) error {
	ask := func(st step) {
		if st.row != noRow {
			visit(st.row, weight, st.law)
		}
	}
	if n.Shared {
		p, err := s.profile(n)
		for _, st := range p.steps {
			ask(st)
		}
		return cmp.Or(err, s.tab.Charge(len(p.steps)))
	}
	if n.Kind == dtree.Combine {
		return s.product(n, false, ask)
	}
	kids, weights, err := s.alternatives(n)
	for i := 0; i < len(kids) && err == nil; i++ {
		err = s.run(kids[i], weight*weights[i], visit)
	}
	return err
}

func (s *sweep) alternatives(n *dtree.Node) (kids []*dtree.Node, weights []float64, err error) {
	switch n.Kind {
	case dtree.Mix:
		return n.Kids, n.Probs, nil
	case dtree.Branch:
		chance, err := s.evaluator.Chance(n.Kids[0])
		return n.Kids[1:], []float64{chance.P, chance.Q}, err
	}
	return nil, nil, errNoSweep
}

func (s *sweep) profile(n *dtree.Node) (p profile, err error) {
	if p, ok := s.shared[n]; ok {
		return p, nil
	}
	if p.mass = 1; n.Kind == dtree.Combine {
		err = s.product(n, true, func(st step) {
			st.law = s.scaled(st.law, 1)
			p.steps = append(p.steps, st)
		})
	} else {
		kids, weights, failure := s.alternatives(n)
		parts := make([]profile, len(kids))
		for i := 0; i < len(kids) && failure == nil; i++ {
			parts[i], failure = s.profile(kids[i])
		}
		if err = failure; err == nil {
			p, err = s.mix(parts, weights)
		}
	}
	if n.Shared {
		s.shared[n] = p
	}
	return p, err
}

func (s *sweep) newLaw(n int) law {
	if len(s.cells) < n {
		s.cells = make([]float64, max(n, min(4*len(s.Rows), 1<<12)))
	}
	l := s.cells[:n:n]
	s.cells = s.cells[n:]
	return l
}

func (s *sweep) scaled(l law, weight float64) law {
	out := s.newLaw(len(l))
	for c, p := range l {
		out[c] = weight * p
	}
	return out
}

// leaf appends the steps of the rows of a code, which are all present with probability p or all absent.
func (s *sweep) leaf(steps []step, code int64, p float64) []step {
	from := len(steps)
	s.sets.each(code, func(i int32) {
		row := &s.Rows[i]
		if row.ask >= 0 && (s.ends == nil || s.ends[i]) {
			if steps = append(steps, step{tick: row.ask, row: i}); s.ends != nil {
				steps = append(steps, step{tick: row.ask + 1, row: noRow})
			}
		}
		if row.add >= 0 {
			steps = append(steps, step{tick: row.add, row: noRow})
		}
	})
	slices.SortFunc(steps[from:], byTick)
	count := 0
	for i := from; i < len(steps); i++ {
		st := &steps[i]
		if st.tick%2 == 1 {
			st.law = append(s.newLaw(1)[:0], 1-p)
			return steps[:i+1]
		} else if st.row == noRow {
			count = min(count+1, s.Cap)
		}
		st.law = s.newLaw(count + 1)
		if st.law[count] = p; st.row == noRow {
			st.law[0] += 1 - p
		}
	}
	return steps
}

func byTick(a, b step) int { return cmp.Compare(a.tick, b.tick) }

// mix returns the profile of alternatives that have some weights.
func (s *sweep) mix(parts []profile, weights []float64) (_ profile, err error) {
	a, b, wa, wb := parts[0], profile{}, weights[0], 0.0
	if half := len(parts) / 2; len(parts) == 2 {
		b, wb = parts[1], weights[1]
	} else if half > 0 {
		if a, err = s.mix(parts[:half], weights[:half]); err == nil {
			b, err = s.mix(parts[half:], weights[half:])
		}
		wa, wb = 1, 1
	}
	mixed := profile{wa*a.mass + wb*b.mass, make([]step, 0, len(a.steps)+len(b.steps))}
	sides, now := [2][]step{a.steps, b.steps}, [2]law{{a.mass}, {b.mass}}
	for err == nil && len(sides[0])+len(sides[1]) > 0 {
		side := 0
		if len(sides[0]) == 0 || len(sides[1]) > 0 && sides[1][0].tick < sides[0][0].tick {
			side = 1
		}
		st, laws := sides[side][0], now
		if st.row != noRow {
			laws = [2]law{}
		}
		for i, steps := range sides {
			if len(steps) > 0 && steps[0].tick == st.tick {
				laws[i], sides[i] = steps[0].law, steps[1:]
			}
		}
		if st.row == noRow {
			now = laws
		}
		st.law = s.newLaw(max(len(laws[0]), len(laws[1])))
		for i, weight := range [2]float64{wa, wb} {
			for c, p := range laws[i] {
				st.law[c] += weight * p
			}
		}
		mixed.steps, err = append(mixed.steps, st), s.tab.Charge(4+len(st.law))
	}
	return mixed, err
}

// parts returns the steps of the independent parts of a node, and where each part's end.
func (s *sweep) parts(n *dtree.Node) (steps []step, ends []int32, err error) {
	steps, ends = make([]step, 0, 2*len(n.Values)), make([]int32, 0, len(n.Values)+len(n.Kids))
	add := func(p profile, failure error) {
		steps, err = append(steps, p.steps...), failure
		ends = append(ends, int32(len(steps)))
	}
	for i, code := range n.Values {
		steps = s.leaf(steps, code, n.Probs[i])
		add(profile{}, nil)
	}
	for i := 0; i < len(n.Kids) && err == nil; i++ {
		add(s.profile(n.Kids[i]))
	}
	for b, from := 0, int32(0); n.More != nil && b < len(n.More.Blocks.Ends) && err == nil; b++ {
		blocks := &n.More.Blocks
		var rows []profile
		for _, code := range blocks.Values[from:blocks.Ends[b]] {
			rows = append(rows, profile{1, s.leaf(nil, code, 1)})
		}
		add(s.mix(append(rows, profile{mass: 1}), append(slices.Clone(blocks.Probs[from:blocks.Ends[b]]), blocks.Rest[b])))
		from = blocks.Ends[b]
	}
	return steps, ends, err
}
