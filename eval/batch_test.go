package eval

import (
	"math"
	"testing"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/tuning"
)

// againstDP checks the law of an aggregate against Standard DP, with and without trimming.
func againstDP(t *testing.T, node *dtree.Node) {
	want := outcomes(t, node, dist.Options{Method: dist.DP})
	some := 0.0
	for o, p := range want {
		if !o.empty {
			some += p
		}
	}
	agree(t, mustLaw(t, node, defaults), want, 1e-15*some, 1e-16*some)
	agree(t, mustLaw(t, node, dist.Options{Cutoff: 0.1}), want, 1e-15*some, 1e-16*some)
	agree(t, mustLaw(t, node, dist.Options{Cutoff: 1e-40}), want, 1e-40*some, 1e-44*some)
	agree(t, mustLaw(t, node, dist.Options{}), want, 0, 0)
}

func TestBatchesOfKids(t *testing.T) {
	// guards returns kids of up to three rows, each under an event of its own.
	guards := func(m maker, n int, code func() int64, parent func() float64) *dtree.Node {
		node := m.guardedJoin(sumOp, n, code)
		for _, kid := range node.Kids {
			kid.Kids[0].Probs[0], kid.Kids[1] = parent(), rows(sumOp, m.IntN(4), code, mostly(9, m.below(1), always(1)))
		}
		return node
	}
	for _, w := range []workload{
		{"count", func(m maker) *dtree.Node { return guards(m, batchKids+9, m.between(1, 1), m.below(1)) }},
		{"rare", func(m maker) *dtree.Node { return guards(m, batchKids+9, m.between(1, 9), m.below(1e-30)) }},
		{"none narrow", func(m maker) *dtree.Node { return guards(m, tuning.Default.ManyKids, m.between(-1, 0), m.below(0.01)) }},
		{"mixed", func(m maker) *dtree.Node {
			code := mostly(200, scaled(2, m.between(1, 3)), m.between(-300, 300))
			node := guards(m, tuning.Default.ManyKids, code, mostly(50, m.below(1e-3), always(1)))
			node.Kids[7].Kids[2] = rows(sumOp, 3, code, m.below(1))
			node.Kids[8].Kids[1] = blocks(sumOp, 2, code, m.below(0.25))
			node.Kids = append(node.Kids, m.mix(sumOp, 3, code), rows(sumOp, 4, code, m.below(1)))
			node.Values, node.Probs, node.More = []int64{3}, []float64{0.5}, blocks(sumOp, 2, code, m.below(0.25)).More
			return node
		}},
	} {
		t.Run(w.name, func(t *testing.T) {
			t.Parallel()
			againstDP(t, w.make(newMaker(11)))
		})
	}
}

// TestScatteredRows checks rows that are counted in chunks against the same rows
// with a kid for each code, which are not.
func TestScatteredRows(t *testing.T) {
	for _, limit := range []float64{1, 1e-4, 1e-30} {
		m := newMaker(12)
		// The code 1 never comes, and 3 is missing from some chunks.
		node := rows(sumOp, 13*tuning.Default.ChunkRows, mostly(20000, scaled(2, m.between(-1, 1)), m.between(3, 3)), m.below(limit))
		apart := &dtree.Node{Kind: dtree.Combine, Monoid: sumOp}
		for _, g := range groupRows(node.Values, node.Probs) {
			kid := rows(sumOp, len(g.probs), m.between(g.code, g.code), always(0))
			kid.Probs, apart.Kids = g.probs, append(apart.Kids, kid)
		}
		if _, scattered := groupsOf(node.Values, node.Probs, tuning.Default.ChunkRows); !scattered {
			t.Fatal("the rows were sorted")
		}
		want, some := outcomes(t, apart, dist.Options{}), math.Min(1, limit*float64(len(node.Probs))/2)
		agree(t, mustLaw(t, node, defaults), want, 1e-15*some, 1e-16*some)
		agree(t, mustLaw(t, node, dist.Options{}), want, 0, 0)
	}
}
