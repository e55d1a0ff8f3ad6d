package random

import (
	"math"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/solver"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// onlyMoments is the rest of a method for numbers that knows no more than their moments.
type onlyMoments struct{}

func (onlyMoments) kinds() (Kinds, error)                           { return Kinds{Numeric: true}, nil }
func (onlyMoments) quantile(float64, dist.Margin) (Quantile, error) { return Quantile{}, errShape }
func (onlyMoments) span() (Span, error)                             { return Span{}, errShape }
func (onlyMoments) cursor(dist.Order) (Cursor, error)               { return Cursor{}, errShape }

// expansion is the method for the mean of a sum of terms that are never NULL, each of
// which has a mean of its own or is a product of two sums.
type expansion struct {
	onlyMoments
	v *Value
}

// terms returns the two operands, of which one may be a constant instead.
func (e expansion) terms() (terms []*Value, constant float64, _ error) {
	l := e.v.Quantity.Expansion
	for _, side := range []*plan.Linear{l.Left, l.Right} {
		if side.Op == plan.IsQuantity {
			terms = append(terms, e.v.Other(side.Index))
			continue
		}
		c := e.v.Params[side.Index]
		if constant = c.Float(); !c.IsNumber() || math.IsInf(constant, 0) || l.Op == '/' && (constant == 0 || c.Kind() == value.Integer) {
			return nil, 0, errShape
		}
	}
	for _, term := range terms {
		kinds, err := term.Kinds(dist.Moment)
		if err != nil {
			return nil, 0, err
		}
		if null, err := term.Null(false); err != nil {
			return nil, 0, err
		} else if null.Hi > 0 || !kinds.Numeric {
			return nil, 0, errShape
		}
	}
	return terms, constant, nil
}

func (e expansion) kinds() (Kinds, error) {
	_, _, err := e.terms()
	return Kinds{Numeric: true}, err
}

func (e expansion) bins([]aggregate.Cut, dist.Need) ([]dist.Estimate, error) {
	_, _, err := e.terms()
	return []dist.Estimate{dist.Exactly(1), {}}, err
}

func (e expansion) moments(withVariance bool) (Moments, error) {
	return e.momentsWithin(withVariance, dist.MeanRelative)
}

func (e expansion) momentsWithin(withVariance bool, share float64) (Moments, error) {
	if withVariance {
		return Moments{}, errShape
	}
	terms, constant, err := e.terms()
	if err != nil {
		return Moments{}, err
	}
	l := e.v.Quantity.Expansion
	if l.Op == '*' && len(terms) == 2 {
		return e.product(terms[0], terms[1])
	}
	for tries := 1; ; tries++ {
		means := []dist.Estimate{dist.Exactly(constant), dist.Exactly(constant)}
		for i, side := range []*plan.Linear{l.Left, l.Right} {
			if side.Op == plan.IsQuantity {
				m, err := e.v.Other(side.Index).moments(false, share)
				if means[i] = m.Mean; err != nil {
					return Moments{}, err
				}
			}
		}
		mean := means[0].Plus(means[1])
		switch l.Op {
		case '-':
			mean = means[0].Plus(means[1].Scaled(-1))
		case '*':
			mean = means[0].Product(means[1])
		case '/':
			mean = means[0].Scaled(1 / constant)
		}
		allowed := aim(relative(share), mean)
		if tries == 2 || mean.Radius() <= allowed/0.9 {
			return Moments{Mean: mean, OK: true}, nil
		}
		share *= max(allowed/mean.Radius(), 0.1) // since the terms cancel
	}
}

func (e expansion) product(x, y *Value) (Moments, error) {
	spread, err := e.v.spreadOfSums(x, y)
	if err != nil {
		return Moments{}, err
	} else if spread == nil {
		return Moments{}, errShape
	}
	j, err := spread.Joint()
	return Moments{Mean: j.X.Mean.Product(j.Y.Mean).Plus(j.Covariance), OK: true}, err
}

// product is the method for the moments of a PROD.
type product struct {
	onlyMoments
	*aggregate.Factors
	w *solver.Worker
}

func (p *product) bins(_ []aggregate.Cut, need dist.Need) ([]dist.Estimate, error) {
	return nullBins(p.w, p.Conds, need)
}

func (p *product) moments(withVariance bool) (Moments, error) {
	if p.Wild {
		return Moments{}, fault.New(fault.TooLarge, "the product can pass through numbers too small for a REAL; sum logarithms instead")
	}
	tree := p.w.Aggregate(p.Terms)
	if err := tree.Reach(0, false); err != nil {
		return Moments{}, err
	}
	m, err := p.w.Evaluator.Variable(tree.Node, dist.View{Factors: true}).Moments(p.At)
	if err != nil {
		return Moments{}, err
	} else if !(math.Abs(m.Mean) < math.MaxFloat64) || withVariance && !(m.Variance < math.MaxFloat64) {
		return Moments{}, ErrInfinite
	}
	return momentsOf(m, p.w.LawDoubt(p.Conds))
}
