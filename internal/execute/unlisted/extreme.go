package unlisted

import (
	"context"
	"math"
	"math/big"
	"slices"
	"sort"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/aggregate"
	"github.com/pqsh/pqsh/internal/execute/random"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// Extreme answers the summaries of a MAX or MIN of values that are not listed. In each
// scenario its distribution function is the product of theirs. It knows of no evidence.
type Extreme struct {
	ctx    context.Context
	margin dist.Margin
	heats  []heat
	// A code is so many units, or minus so many for a MIN. All are from lo up to hi.
	unit    *big.Rat
	least   bool
	integer bool
	lo, hi  int64
	null    float64
	// Where it would be NULL, which has the probability filled, it is fill, whose code is fillCode.
	fill     value.Value
	fillCode int64
	filled   float64
}

// Extreme returns one for an aggregate of some rows.
func (vs *Values) Extreme(a plan.Aggregate, rows *aggregate.Rows) (*Extreme, error) {
	n, err := vs.extreme(a, rows)
	if err != nil {
		return nil, err
	}
	runners, unit, err := vs.runners(n.members, rules{least: n.least})
	if err != nil {
		return nil, err
	}
	x := &Extreme{ctx: vs.solver.Ctx, margin: vs.solver.Margin(), unit: unit, least: n.least, integer: !n.mayBeReal, lo: math.MaxInt64, hi: math.MinInt64}
	for _, r := range runners {
		least, most := r.extent()
		if x.lo, x.hi = min(x.lo, least+r.offset), max(x.hi, most+r.offset+1); vs.solver.DoubtOf(r.conds).Absolute > 0 {
			return nil, ErrMustList
		}
	}
	if runners == nil || x.margin.Absolute == 0 || vs.solver.Missing.Absolute > 0 {
		return nil, ErrMustList
	}
	err = vs.eachHeat(runners, true, func(h heat) error {
		x.heats, x.null = append(x.heats, h), x.null+h.weight*h.none()
		return nil
	})
	return x, err
}

// OrElse returns its COALESCE with a constant.
func (x *Extreme) OrElse(fill value.Value) (*Extreme, error) {
	if !fill.IsNumber() || math.IsInf(fill.Float(), 0) {
		return nil, ErrMustList
	}
	code := new(big.Rat).Quo(aggregate.Exact(fill), x.unit)
	if x.least {
		code.Neg(code)
	}
	if !code.IsInt() || code.Num().BitLen() > 52 {
		return nil, ErrMustList
	}
	next := *x
	next.fill, next.fillCode, next.filled, next.null = fill, code.Num().Int64(), x.null, 0
	next.lo, next.hi = min(x.lo, next.fillCode), max(x.hi, next.fillCode+1)
	return &next, nil
}

func (x *Extreme) value(code int64) value.Value {
	if x.filled > 0 && code == x.fillCode {
		return x.fill
	}
	r := new(big.Rat).Mul(big.NewRat(code, 1), x.unit)
	if x.least {
		r.Neg(r)
	}
	if x.integer && r.IsInt() {
		return value.Int(r.Num().Int64())
	}
	f, _ := r.Float64()
	return value.Float(f)
}

// tails returns the probability of the codes from each of some ascending edges on.
func (x *Extreme) tails(edges []int64, within float64) ([]dist.Estimate, error) {
	tails := make([]dist.Estimate, len(edges))
	for i := 0; i < len(edges) && edges[i] <= x.fillCode; i++ {
		tails[i] = dist.Exactly(x.filled)
	}
	for _, h := range x.heats {
		g := &grid{field: h.field}
		if err := g.add(x.ctx, slices.Compact(slices.Clone(edges)), within); err != nil {
			return nil, err
		}
		for i, edge := range edges {
			var some dist.Estimate
			at, _ := slices.BinarySearch(g.edges, edge)
			for _, t := range g.tails[at] {
				some = dist.Estimate{P: some.P + t.P*(1-some.P), Lo: some.Lo + t.Lo*(1-some.Lo), Hi: some.Hi + t.Hi*(1-some.Hi), How: some.How | t.How}
			}
			tails[i] = tails[i].Plus(some.Scaled(h.weight))
		}
	}
	return tails, nil
}

// firstRadius is that of the tails that are tried first.
func (x *Extreme) firstRadius() float64 {
	return max(x.margin.Absolute/10, affordable(x.heats[0].field, firstWork))
}

// refined asks a question with ever finer tails, until it says that its answer is good enough.
// The answer that it then has stands if they can be no finer.
func (x *Extreme) refined(ask func(within float64) (enough bool, err error)) error {
	for within := x.firstRadius(); ; within /= 5 {
		if enough, err := ask(within); enough || err != nil || within/5 < finestTail*float64(len(x.heats[0].field))/2 {
			return err
		}
	}
}

// Margin returns how far off the query allows an answer to be.
func (x *Extreme) Margin() dist.Margin { return x.margin }

// Kinds says that the values are numbers.
func (x *Extreme) Kinds(dist.Digits) (random.Kinds, error) {
	return random.Kinds{Numeric: true, Integer: x.integer && x.fill.Kind() != value.Real}, nil
}

// Null returns the probability that there is no value.
func (x *Extreme) Null(bool) (dist.Estimate, error) { return dist.Exactly(x.null), nil }

// Bins returns the probability of each range that ascending cuts make, and last that of NULL.
func (x *Extreme) Bins(cuts []aggregate.Cut, need dist.Need) (bins []dist.Estimate, err error) {
	edges := []int64{x.lo, x.hi}
	for _, cut := range cuts {
		edges = append(edges, x.lo+int64(sort.Search(int(x.hi-x.lo), func(i int) bool {
			order := value.Compare(x.value(x.lo+int64(i)), cut.Value, value.Binary)
			return (order > 0 || order == 0 && !cut.Above) != x.least
		})))
	}
	slices.Sort(edges)
	err = x.refined(func(within float64) (bool, error) {
		tails, err := x.tails(edges, within)
		bins = make([]dist.Estimate, len(edges)-1)
		for i := 0; i < len(bins) && err == nil; i++ {
			if edges[i] == edges[i+1] {
				continue
			} else if bins[i] = tails[i].Minus(tails[i+1]); tails[i+1].Hi > 0 {
				bins[i] = dist.Doubt{Margin: dist.Within(1e-14 * tails[i].Hi), How: dist.Rounded}.Widen(bins[i])
			}
		}
		if x.least {
			slices.Reverse(bins)
		}
		bins = append(bins, dist.Exactly(x.null))
		return need.Met(bins), err
	})
	return bins, err
}

// Quantile returns a value whose rank is near q.
func (x *Extreme) Quantile(q float64) (found random.Quantile, err error) {
	if q == 0 || q == 1 || x.null > 0.999 {
		return found, ErrMustList
	}
	share, above := min(q, 1-q), 1-q // of the codes
	if x.least {
		above = q
	}
	err = x.refined(func(within float64) (bool, error) {
		// The code is the last from which on there is more than that or, for a MIN, as much.
		enough := above * (1 - x.null) * map[bool]float64{false: 1 + 1e-11, true: 1 - 1e-11}[x.least]
		for lo, hi := x.lo, x.hi; ; {
			edges := append(cutInto([]int64{lo}, lo, hi, 4096), hi)
			tails, err := x.tails(edges, within)
			if err != nil {
				return false, err
			}
			at := 1
			for at < len(tails)-1 && tails[at].P > enough {
				at++
			}
			if lo, hi = edges[at-1], edges[at]; hi > lo+1 {
				continue
			}
			found = random.Quantile{Value: x.value(lo), Rank: dist.Exactly(share)}
			if off := max(tails[at].Hi/(1-x.null)-above, above-tails[at-1].Lo/(1-x.null)); off > 2e-11*above {
				found.Rank = dist.Doubt{Margin: dist.Within(off), How: dist.Approximated}.Widen(found.Rank)
			}
			return x.margin.Holds(found.Rank), nil
		}
	})
	return found, err
}

// profile returns edges all over the codes, with their tails given that there is a value, and
// that it is above its quantile for q. The edges are closest where a first look finds the mass.
func (x *Extreme) profile(q, within float64) (edges []int64, tails []dist.Estimate, err error) {
	if x.null > 0.999 {
		return nil, nil, ErrMustList
	}
	given := func(edges []int64, within float64) ([]dist.Estimate, error) {
		tails, err := x.tails(edges, within)
		for i, tail := range tails {
			if tail = tail.Scaled(1 / (1 - x.null)); x.least {
				tail.P, tail.Lo, tail.Hi = tail.P-q, tail.Lo-q, tail.Hi-q
			}
			tail = tail.Scaled(1 / (1 - q))
			tails[i] = dist.Estimate{P: min(max(tail.P, 0), 1), Lo: min(max(tail.Lo, 0), 1), Hi: min(max(tail.Hi, 0), 1), How: tail.How}
		}
		return tails, err
	}
	const coarser = 64
	cells := min(1<<15, mostTails/4/len(x.heats[0].field))
	first := append(cutInto([]int64{x.lo}, x.lo, x.hi, int64(cells/coarser+1)), x.hi)
	if tails, err = given(first, 10*within); err != nil {
		return nil, nil, err
	}
	roots, all := make([]float64, len(first)-1), 0.0
	for c := range roots {
		roots[c] = math.Sqrt(max(tails[c].P-tails[c+1].P, 0) + 1e-6)
		all += roots[c]
	}
	for c, root := range roots {
		edges = cutInto(append(edges, first[c]), first[c], first[c+1], int64(float64(cells)*root/all))
	}
	edges = append(edges, x.hi)
	tails, err = given(edges, within)
	return edges, tails, err
}

// ends returns values between which the quantiles of the codes' tails from one share down to another lie.
func (x *Extreme) ends(from, to float64) (lo, hi value.Value, err error) {
	edges, tails, err := x.profile(0, x.firstRadius())
	first, last := x.lo, x.hi-1
	for i, tail := range tails {
		if tail.Lo > from {
			first = edges[i]
		} else if tail.Hi < to {
			last = min(last, edges[i]-1)
		}
	}
	if x.least {
		first, last = last, first
	}
	return x.value(first), x.value(last), err
}

// Enclose returns values between which a quantile lies.
func (x *Extreme) Enclose(q float64, _ random.Quantile) (lo, hi value.Value, err error) {
	if !x.least {
		q = 1 - q
	}
	return x.ends(q, q)
}

// Span returns values between which nearly all the mass lies.
func (x *Extreme) Span() (s random.Span, err error) {
	s.Lo, s.Hi, err = x.ends(1-1e-10, 1e-10)
	return s, err
}

// Moments returns the mean, and the variance if it is wanted.
func (x *Extreme) Moments(withVariance bool) (random.Moments, error) {
	return x.moments(0, withVariance)
}

// TailMean returns the mean of the values above a quantile.
func (x *Extreme) TailMean(q float64) (random.Moments, error) { return x.moments(q, false) }

func (x *Extreme) moments(q float64, withVariance bool) (m random.Moments, err error) {
	unit, _ := x.unit.Float64()
	err = x.refined(func(within float64) (bool, error) {
		edges, tails, err := x.profile(q, within)
		if err != nil {
			return false, err
		}
		// mean bounds that of a function that never falls, by the ends of each cell.
		mean := func(f func(code float64) float64) dist.Estimate {
			lo, hi, how := f(float64(edges[0])), f(float64(edges[1]-1)), dist.How(0)
			for i := 1; i < len(edges)-1; i++ {
				lo += (f(float64(edges[i])) - f(float64(edges[i-1]))) * tails[i].Lo
				hi += (f(float64(edges[i+1]-1)) - f(float64(edges[i]-1))) * tails[i].Hi
				how |= tails[i].How
			}
			off := 1e-12 * max(math.Abs(f(float64(x.lo))), math.Abs(hi))
			return dist.Estimate{P: lo/2 + hi/2, Lo: lo - off, Hi: hi + off, How: how | dist.Approximated}
		}
		centre := mean(func(code float64) float64 { return code })
		over := mean(func(code float64) float64 { return math.Pow(max(code-centre.P, 0), 2) })
		under := mean(func(code float64) float64 { return -math.Pow(max(centre.P-code, 0), 2) })
		m = random.Moments{Mean: centre.Scaled(unit), Variance: over.Plus(under.Scaled(-1)), OK: true}
		m.Variance.Lo = max(m.Variance.Lo-centre.Radius()*centre.Radius(), 0)
		if m.Variance = m.Variance.Scaled(unit * unit); x.least {
			m.Mean = m.Mean.Scaled(-1)
		}
		margin := dist.Margin{Absolute: math.Inf(1), Relative: dist.MeanRelative}
		return margin.Holds(m.Mean) && (!withVariance || margin.Holds(m.Variance)), nil
	})
	return m, err
}

// Truth needs the list of the values.
func (x *Extreme) Truth() (dist.Estimate, error) { return dist.Estimate{}, ErrMustList }

// Cursor needs it too.
func (x *Extreme) Cursor(dist.Order) (random.Cursor, error) { return random.Cursor{}, ErrMustList }
