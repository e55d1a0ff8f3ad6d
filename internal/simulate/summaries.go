package simulate

import (
	"errors"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// Group is one that was seen in some world, with the law of each quantity over all of them.
type Group struct {
	Tuple  []value.Value
	Exists dist.Estimate
	Laws   []Law

	// present is the worlds of a word that have the group.
	word    int64
	present uint64
}

// summarising is the tally of a query with summaries.
type summarising struct {
	*Run
	*plan.Simulation
	stage  *plan.Stage
	blank  []Law // what each quantity's law must keep
	claims int
	tuples *tuples
	groups []Group
}

// errRealSum starts a simulation again, once a sum of no rows is known to be a REAL.
var errRealSum = errors.New("a sum is a REAL")

// Groups samples a plan with summaries. It also returns the types of the groups' tuples.
func (r *Run) Groups(p *plan.Plan) ([]Group, []storage.Type, error) {
	s := &summarising{Run: r, Simulation: p.Simulation, stage: p.Answer, blank: make([]Law, len(p.Answer.Quantities)), claims: 1}
	for _, call := range s.stage.Summaries {
		if s.claims += s.blank[call.Quantity].serve(call.Func); call.Func.Joint() {
			s.blank[call.Second].serve(call.Func)
		}
		if call.Inner != nil { // it is asked again at the bounds of those
			s.claims += 2 * s.blank[call.Quantity].serve(call.Func)
		}
	}
	for _, quantity := range s.stage.Quantities {
		for _, kept := range quantity.Deferred {
			s.blank[kept].keeps = true
		}
	}
	if slices.ContainsFunc(s.blank, func(l Law) bool { return l.ordered }) {
		r.Tolerance *= 0.9 // the rest is for the width of a law's buckets
	}
	worlds, err := r.wanted(1, s.claims)
	if err != nil {
		return nil, nil, err
	}
	for i := range s.blank {
		s.blank[i].resolution = resolutionFor(worlds)
	}
	r.Args = slices.Concat(r.Args, slices.Repeat([]value.Value{value.Int(0)}, s.Sums))
	for err = errRealSum; err == errRealSum; {
		err = s.samplePresent()
	}
	if err == nil {
		err = s.sampleAbsent()
	}
	if err != nil {
		return nil, nil, err
	}
	r.Progress.done.Store(whole * r.confidence.worlds)
	// Unlike a count, an order statistic or a mean cannot take a risk in proportion to its group's probability.
	risk := r.confidence.unit * min(1, float64(s.tuples.widest)/float64(max(len(s.groups), 1)))
	for g := range s.groups {
		group := &s.groups[g]
		if group.Exists = r.confidence.share(s.tuples.classes[g].worlds); s.stage.OneRow {
			group.Exists = dist.Exactly(1)
		}
		for i := range group.Laws {
			group.Laws[i].confidence, group.Laws[i].risk = r.confidence, risk
		}
	}
	return s.groups, s.tuples.types, nil
}

// samplePresent finds the groups, and their quantities in the worlds that have them.
func (s *summarising) samplePresent() error {
	p, err := s.newPass(s.SQL)
	defer p.close()
	if err != nil {
		return err
	}
	width := s.stage.Keys + len(s.stage.Fixed)
	types, err := p.types(width, width+len(s.blank)+s.Sums)
	if err != nil {
		return err
	}
	s.tuples, s.groups = newTuples(s.ctx, types, s.stage.Keys), nil
	if s.tuples.differ = s.checkFixed; s.EmptyVaries && !s.stage.OneRow {
		p.share = 1
	}
	return p.untilEnough(s.tuples, s.claims, s.addPresent)
}

func (s *summarising) checkFixed(a, b []value.Value) error {
	for i, fixed := range s.stage.Fixed {
		if c := s.stage.Keys + i; a[c] != b[c] && !fixed.RepeatsKey {
			return fixed.Refuse(s.stage, a[c], b[c])
		}
	}
	return nil
}

func (s *summarising) addPresent(c *chunk) error {
	zeros := s.Args[len(s.Args)-s.Sums:]
	for i, sums := range c.Columns[len(c.Columns)-s.Sums:] {
		if zeros[i].Kind() == value.Integer && slices.Contains(sums.Kinds, value.Real) {
			zeros[i] = value.Float(0)
			return errRealSum
		}
	}
	classes, err := s.tuples.add(c)
	for g := len(s.groups); g < len(s.tuples.classes); g++ {
		s.groups = append(s.groups, Group{Tuple: s.tuples.tuple(nil, g), Laws: slices.Clone(s.blank)})
	}
	quantities := c.Columns[len(s.tuples.types):]
	for row, g := range classes {
		group := &s.groups[g]
		if group.word != c.word {
			group.word, group.present = c.word, 0
		}
		group.present |= 1 << c.lanes[row]
		for i := range group.Laws {
			group.Laws[i].add(quantities[i].At(row), 1)
		}
	}
	return err
}

// sampleAbsent adds each group's quantities in the worlds that lack it.
func (s *summarising) sampleAbsent() error {
	worlds, counts := s.confidence.worlds, slices.Clone(s.tuples.classes)
	if !slices.ContainsFunc(counts, func(c class) bool { return c.worlds < worlds }) {
		return nil
	}
	types := append(slices.Clip(s.tuples.types), storage.Type{Affinity: storage.Numeric})
	table := storage.WorldTable{Name: plan.GroupTable, Columns: columnsOf(types, len(s.groups), func(dst []value.Value, g int) []value.Value {
		return append(append(dst, s.groups[g].Tuple...), value.Int(int64(g)))
	})}
	if err := s.addTable(table, slices.Repeat([]lineage.Expr{lineage.True}, len(s.groups))); err != nil {
		return err
	}
	queries, copies := []string{s.Empty}, func(g int, _ int64, _ uint8) int64 { return s.confidence.worlds - counts[g].worlds }
	if worlds = 1; s.EmptyVaries { // the same worlds are drawn again, now that the groups are known
		worlds, queries = s.confidence.worlds, []string{s.SQL, s.Empty}
		copies = func(g int, word int64, lane uint8) int64 {
			if s.groups[g].word == word {
				return int64(^s.groups[g].present >> lane & 1)
			}
			return 1
		}
		for g := range s.groups {
			s.groups[g] = Group{Tuple: s.groups[g].Tuple, Laws: slices.Clone(s.blank)}
			s.tuples.classes[g].worlds, s.tuples.classes[g].last = 0, -1
		}
	}
	p, err := s.newPass(queries...)
	defer p.close()
	if err != nil {
		return err
	}
	p.share = whole - 1
	return p.upTo(worlds, func(c *chunk) error {
		if c.query < len(queries)-1 {
			return s.addPresent(c)
		}
		for row, g := range c.Columns[len(s.blank)].Bits {
			for i, n := 0, copies(int(g), c.word, c.lanes[row]); i < len(s.blank) && n > 0; i++ {
				s.groups[g].Laws[i].add(c.Columns[i].At(row), n)
			}
		}
		return nil
	})
}
