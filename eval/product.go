package eval

import (
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
)

// products finds the moments of an aggregate whose monoid multiplies numbers, in one
// pass: the mean of a product of independent parts is the product of their means.
type products struct {
	*Evaluator
	number func(code int64) float64
	shared memo[moments]
}

func (v *Variable) productMoments(number func(code int64) float64) (dist.Moments, error) {
	p := products{Evaluator: v.e.untrimmed(), number: number}
	m, err := p.of(v.tree)
	if err != nil || m.chance.P == 0 {
		return dist.Moments{}, err
	} else if m.chance.P < dist.LeastNormal {
		return dist.Moments{}, tooUnlikely()
	}
	return dist.Moments{Mean: m.mean.float(), Variance: m.variance, OK: true}, nil
}

func (p *products) of(n *dtree.Node) (moments, error) {
	if err := p.ctx.Err(); err != nil {
		return moments{}, err
	}
	return p.shared.ifShared(n, p.compute)
}

func (p *products) compute(n *dtree.Node) (m moments, err error) {
	p.note(n, "moments")
	if n.Kind != dtree.Combine {
		return p.mixMoments(n, p.of)
	}
	m.chance.Q = 1
	t := ownTerms(n)
	for i, code := range t.values {
		m = multiplied(m, moments{chance: rowChance(t.probs[i]), mean: double{hi: p.number(code)}})
	}
	for i := t.rows(); i < t.len(); i++ {
		x := t.at(i)
		block := moments{chance: dist.Chance{Q: x.empty}}
		for j, code := range x.codes {
			block.mix(x.probs[j], double{hi: p.number(code)}, 0)
		}
		m = multiplied(m, block)
	}
	for _, kid := range n.Kids {
		x, err := p.of(kid)
		if err != nil {
			return m, err
		}
		m = multiplied(m, x)
	}
	return m, nil
}

// multiplied returns the product of two independent parts, of which either or both may be present.
func multiplied(a, b moments) moments {
	m := moments{chance: dist.Chance{Q: a.chance.Q * b.chance.Q}}
	x, y := a.mean.float(), b.mean.float()
	m.mix(a.chance.P*b.chance.P, a.mean.times(b.mean.hi).plus(a.mean.times(b.mean.lo)), a.variance*(b.variance+y*y)+b.variance*x*x)
	m.mix(a.chance.P*b.chance.Q, a.mean, a.variance)
	m.mix(a.chance.Q*b.chance.P, b.mean, b.variance)
	if m.chance.Q < dist.LeastNormal {
		m.chance.Q = 0
	}
	return m
}
