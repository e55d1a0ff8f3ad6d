package bounds

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/pqsh/pqsh/internal/meter"
)

const (
	// rareChance is the most that a group of rare terms may depart from its usual
	// value, and maxGroup the most terms in it.
	rareChance = 0x1p-8
	maxGroup   = 1 << 17
	// fewAlts is the number of alternatives up to which each becomes a part.
	fewAlts = 4
)

// part is some of the worlds of the model, and the work done on them so far. No
// part depends on the range that was asked about, so all serve later questions.
type part struct {
	weight float64
	sum    *sum
	// several are further terms, of which at least two depart from their usual
	// value. Such a part can only be bounded from above, or split.
	several []rareTerm
	clip    clip // that it was last clipped to, if any

	level, steep *tilted // by 0, and by the last other z
	direct       *listing
	splits       map[int][]*part // by pivot
	clipped      map[clip]*part
}

// rareTerm is a term that nearly always takes one alternative, a constant.
type rareTerm struct {
	term
	usual  alt
	others []alt
	chance float64 // of the others
}

// usual returns the likeliest alternative of a term, and the weight of the others.
func (t term) usual() (usual alt, others float64) {
	switch {
	case t.choice != nil:
		for _, a := range t.choice.alts[1:] {
			others += a.weight
		}
		return t.choice.alts[0], others
	case t.p > 0.5:
		return alt{weight: t.p, offset: t.value, filled: true}, 1 - t.p
	}
	return alt{weight: 1 - t.p}, t.p
}

// asRare returns a term by its usual value, if it departs from that no more
// often than limit.
func asRare(t term, limit float64) (r rareTerm, ok bool) {
	r.term = t
	if r.usual, r.chance = t.usual(); r.usual.sum != nil || r.chance > limit {
		return r, false
	}
	switch {
	case t.choice != nil:
		r.others = t.choice.alts[1:]
	case r.usual.filled:
		r.others = []alt{{weight: r.chance}}
	default:
		r.others = []alt{{weight: r.chance, offset: t.value, filled: true}}
	}
	return r, true
}

// splitter divides a part into others.
type splitter struct {
	*part
	draft // for its context and error
	parts []*part
}

// split returns parts that together are p, and differ in the term at pivot.
func (p *part) split(ctx context.Context, pivot int) ([]*part, error) {
	s := splitter{part: p, draft: newDraft(ctx)}
	if p.several != nil {
		s.bySides()
	} else if !s.byCount(pivot) {
		s.byAlts(pivot)
	}
	return s.parts, s.err
}

// byAlts makes a part of each alternative of a term, or of the lower and upper
// halves of many.
func (s *splitter) byAlts(i int) {
	term := s.part.sum.terms[i]
	alts := term.alts()
	if len(alts) <= fewAlts || term.large() && len(alts) <= tailCases {
		for _, a := range alts {
			given, err := s.part.sum.given(s.ctx, i, a)
			s.check(err)
			s.parts = append(s.parts, &part{weight: s.weight * a.weight, sum: given})
		}
		return
	}
	alts = slices.Clone(alts)
	mean := func(a alt) int64 {
		if a.sum == nil {
			return a.offset
		}
		return a.offset + a.sum.whole
	}
	s.check(sortFunc(s.ctx, alts, func(a, b alt) int { return cmp.Compare(mean(a), mean(b)) }))
	rest := slices.Concat(s.part.sum.terms[:i], s.part.sum.terms[i+1:])
	mid := len(alts) / 2
	s.add(rest, nil, s.oneOf(1, alts[:mid:mid]))
	s.add(rest, nil, s.oneOf(1, alts[mid:]))
}

// byCount takes a group of rare terms, from i on and about as wide, and makes
// parts in which none, one and several of them depart. It declines unless there
// are two at least. Conditioning on each would make as many parts as terms.
func (s *splitter) byCount(i int) bool {
	terms := s.part.sum.terms
	rest, room := slices.Clone(terms[:i]), rareChance
	var group []rareTerm
	for least := terms[i].width() / 4; i < len(terms) && terms[i].width() >= least && len(group) < maxGroup; i++ {
		if s.check(poll(s.ctx, i)); s.err != nil {
			return true
		}
		if r, ok := asRare(terms[i], room); ok {
			group, room = append(group, r), room-r.chance
		} else if group == nil {
			return false
		} else {
			rest = append(rest, terms[i])
		}
	}
	if len(group) < 2 {
		return false
	}
	rest = append(rest, terms[i:]...)
	s.add(rest, nil, s.none(group))
	s.add(rest, nil, s.one(group))
	s.add(rest, group)
	return true
}

// bySides halves the terms of which several depart, and makes a part for each way
// in which the two sides can share them.
func (s *splitter) bySides() {
	rest, a, b := s.part.sum.terms, s.several[:len(s.several)/2], s.several[len(s.several)/2:]
	oneA := s.one(a)
	s.add(rest, nil, oneA, s.one(b))
	if len(a) >= 2 {
		free := piece{weight: 1, constant: nothing}
		for _, r := range b {
			free.terms = append(free.terms, r.term)
		}
		s.add(rest, a, free)
	}
	if len(b) >= 2 {
		s.add(rest, b, oneA)
		s.add(rest, b, s.none(a))
	}
}

// piece is some terms in the worlds where a condition holds, and its probability.
type piece struct {
	weight float64
	constant
	terms []term // in order
}

// add adds the part that has the constant of the sum, some of its terms, and pieces.
func (s *splitter) add(rest []term, several []rareTerm, pieces ...piece) {
	p, c, lists := &part{weight: s.weight, several: several}, s.part.sum.constant, [][]term{rest}
	for _, piece := range pieces {
		p.weight, c, lists = p.weight*piece.weight, c.plus(piece.constant), append(lists, piece.terms)
	}
	if s.err == nil {
		p.sum, s.err = mergedSum(s.ctx, c, lists...)
		s.parts = append(s.parts, p)
	}
}

// oneOf returns the choice among alts, whose weights are in the given unit. It
// takes them over.
func (s *splitter) oneOf(unit float64, alts []alt) piece {
	var weight float64
	for _, a := range alts {
		weight += a.weight
	}
	d := newDraft(s.ctx)
	d.addChoice(alts)
	s.check(d.err)
	return piece{unit * weight, d.constant, d.terms}
}

// none returns a group in the worlds where no term departs.
func (s *splitter) none(group []rareTerm) piece {
	p := piece{weight: 1, constant: nothing}
	for _, r := range group {
		p.weight, p.constant = p.weight*r.usual.weight, p.plus(r.usual.constant())
	}
	return p
}

// one returns a group in the worlds where just one term departs.
func (s *splitter) one(group []rareTerm) piece {
	none, filled := s.none(group), 0
	for _, r := range group {
		if r.usual.filled {
			filled++
		}
	}
	var alts []alt
	for i, r := range group {
		s.check(poll(s.ctx, i))
		othersFilled := filled > 1 || filled == 1 && !r.usual.filled
		for _, a := range r.others {
			alts = append(alts, alt{a.weight / r.usual.weight, none.offset - r.usual.offset + a.offset, a.sum, a.filled || othersFilled})
		}
	}
	return s.oneOf(none.weight, alts)
}

// grow bounds E e^(zX) over the worlds of a part, leaving out its weight. Under
// the tilt the terms are still independent, so the chance that several depart
// is at most the total over their pairs.
func (p *part) grow(ctx context.Context, z float64) growth {
	g := generator{z: z, tab: meter.NewTab(ctx)}
	total := g.ofSum(p.sum)
	if p.several == nil {
		return total
	}
	logs := newLogProduct()
	var singles, pairs float64
	for _, r := range p.several {
		var all weightedGrowth
		for _, a := range r.others {
			all.add(z, a.weight, g.ofAlt(a))
		}
		departed := all.growth()
		all.add(z, r.usual.weight, growth{anchor: r.usual.offset})
		own := all.growth()
		chance := math.Exp(departed.at(z, own.anchor)-own.log) + 1e-150 // so that no pair underflows
		singles, pairs, total.anchor = singles+chance, pairs+singles*chance, total.anchor+own.anchor
		if logs.addLog(own.log); g.tab.Charge(len(r.others)) != nil {
			break
		}
	}
	total.log += logs.total() + math.Log(min(pairs, 1))
	return total
}
