package execute

import (
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/summary"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// A summary inside another is answered in an earlier round, and is then a constant of the
// group. If it is not exact, and the outer one is known to move only one way with it, that
// is answered again at each of its bounds. Otherwise the outer one has no bounds.

// innerColumns returns how many columns the summaries inside others have.
func (s *summarising) innerColumns() (columns int) {
	for _, call := range s.stage.Summaries {
		for _, inner := range call.Inner {
			columns = max(columns, (inner.Summary+1)*plan.InnerWidth)
		}
	}
	return columns
}

// shares returns those of the margins to try for a summary. The error of an inner one
// comes back severalfold in an outer one, so it has little, if that can be had.
func (s *summarising) shares(i int) []float64 {
	for _, call := range s.stage.Summaries[i+1:] {
		if slices.ContainsFunc(call.Inner, func(inner plan.Inner) bool { return inner.Summary == i }) {
			return []float64{0.05, 1}
		}
	}
	if s.stage.Summaries[i].Inner != nil {
		return []float64{0.5, 1}
	}
	return []float64{1}
}

// answerRounds answers all the summaries, and returns the result.
func (s *summarising) answerRounds() ([][]value.Value, error) {
	last := slices.MaxFunc(s.stage.Summaries, func(a, b plan.Summary) int { return a.Round - b.Round }).Round
	for {
		if err := s.answerRound(asWritten); err != nil {
			return nil, err
		} else if err := s.bound(); err != nil {
			return nil, err
		} else if s.round == last {
			return s.finish()
		}
		s.round++
		if err := s.setParams(nil); err != nil {
			return nil, err
		}
	}
}

// setInner gives each inner summary its value or, if it has a trend, the bound towards which that points.
func (s *summarising) setInner(trends []plan.Trend) {
	columns := s.innerColumns()
	for g := 0; g < len(s.groups) && columns > 0; g++ {
		group := &s.groups[g]
		group.inner, group.lists = make([]value.Value, columns), nil
		for i := 0; i < min(len(group.calls), columns/plan.InnerWidth); i++ {
			own := group.calls[i]
			if copy(group.inner[i*plan.InnerWidth:], []value.Value{own.Value, own.Lo, own.Hi}); trends != nil {
				group.inner[i*plan.InnerWidth] = map[plan.Trend]value.Value{plan.Level: own.Value, plan.Rises: own.Hi, plan.Falls: own.Lo}[trends[i]]
			}
		}
	}
}

// moves reports whether a summary of a group moves with an inexact one, and whether it can
// be followed to that one's bounds.
func moves(group *summarised, call plan.Summary) (moved, followed bool) {
	followed = true
	for _, inner := range call.Inner {
		if group.calls == nil || inner.Trend == plan.Level {
			continue
		}
		if own := group.calls[inner.Summary]; own.Lo != own.Hi {
			moved = true
			followed = followed && inner.Trend != plan.Rises|plan.Falls && own.Lo.IsNumber() && own.Hi.IsNumber() && !math.IsInf(own.Hi.Float()-own.Lo.Float(), 0)
		}
	}
	return moved, followed
}

// bound widens the answers of the present round, for the inexact summaries inside them.
func (s *summarising) bound() error {
	for i, call := range s.stage.Summaries {
		if call.Round != s.round || call.Inner == nil {
			continue
		}
		var following []int
		for g := range s.groups {
			switch moved, followed := moves(&s.groups[g], call); {
			case !moved:
			case call.Func >= plan.Hold:
				return fault.At(fault.TooLarge, call.Pos, "the summary inside this one is not exact, so its rows have no bounds: store that with CREATE TABLE … AS, and query it")
			case followed && s.groups[g].calls[i].Value.IsNumber():
				following = append(following, g)
			default:
				s.groups[g].calls[i].widen(call.Func, summary.Answer{})
			}
		}
		for _, reversed := range []bool{false, true} {
			if err := s.follow(i, following, reversed); err != nil {
				return err
			}
		}
	}
	return nil
}

// follow answers a summary again for some groups, where the inner ones make it greatest or least.
func (s *summarising) follow(i int, following []int, least bool) error {
	if following == nil {
		return nil
	}
	call, trends := s.stage.Summaries[i], make([]plan.Trend, len(s.stage.Summaries))
	for _, inner := range call.Inner {
		if trends[inner.Summary] = inner.Trend; least {
			trends[inner.Summary] = inner.Trend.Reversed()
		}
		if inner.Trend == plan.Rises|plan.Falls { // so it is exact
			trends[inner.Summary] = plan.Level
		}
	}
	groups := s.groups
	s.groups = slices.Clone(groups)
	defer func() { s.groups = groups }()
	for _, g := range following {
		s.groups[g].calls = slices.Clone(groups[g].calls)
		s.groups[g].calls[i] = called{}
	}
	if err := s.setParams(trends); err != nil {
		return err
	} else if err := s.answerRound(asWritten); err != nil {
		return err
	}
	for _, g := range following {
		groups[g].calls[i].widen(call.Func, s.groups[g].calls[i].Answer)
	}
	return nil
}

// widen makes the bounds take in those of another answer. If it has none, nothing is sure.
func (c *called) widen(f plan.SummaryFunc, other summary.Answer) {
	known := other.Lo.IsNumber() && other.Hi.IsNumber()
	e := dist.Estimate{P: c.Value.Float(), Lo: math.Inf(-1), Hi: math.Inf(1), How: c.Number.How | other.Number.How | dist.Approximated}
	if known && c.Lo.IsNumber() && c.Hi.IsNumber() {
		e.Lo, e.Hi = min(c.Lo.Float(), other.Lo.Float()), max(c.Hi.Float(), other.Hi.Float())
	}
	switch {
	case f == plan.Probability && known:
		c.Answer = summary.Chance(e)
	case f == plan.Probability:
		c.Lo, c.Hi, c.outer = value.Float(0), value.Float(1), &e
	case e.Lo != c.Lo.Float() || e.Hi != c.Hi.Float():
		c.Lo, c.Hi, c.outer = value.Float(e.Lo), value.Float(e.Hi), &e
	}
}
