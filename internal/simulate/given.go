package simulate

import (
	"math"

	"github.com/pqsh/pqsh/internal/simulate/sample"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// Evidence is what some variables must meet together. They are drawn until they do, apart
// from all others, so many small pieces of evidence cost the sum of their odds, not the product.
type Evidence struct {
	// Witnessed is set if a world is known to meet it.
	Witnessed bool

	run     *Run
	circuit *sample.Circuit
	wires   []sample.Wire
	tests   []test
}

// test is a query that must have a row, with the run that has its feeds.
type test struct {
	*Run
	query string
}

// NewEvidence adds some to the run. It must share no variable with any other.
func (r *Run) NewEvidence() *Evidence {
	r.evidence = append(r.evidence, &Evidence{run: r, circuit: sample.NewCircuit(r.ctx, r.store)})
	return r.evidence[len(r.evidence)-1]
}

// Require keeps only the worlds in which a formula holds.
func (e *Evidence) Require(formula lineage.Expr) error {
	wires, err := e.circuit.Connect([]lineage.Expr{formula})
	e.wires = append(e.wires, wires...)
	return err
}

// RequireRow keeps only those in which a query has a row, unless it is "". It returns
// the run to which to add the query's feeds.
func (e *Evidence) RequireRow(query string, views []storage.View) *Run {
	own := &Run{Model: NewModel(e.run.ctx, e.run.store), Open: e.run.Open, Views: views, Args: e.run.Args}
	if own.Circuit = e.circuit; query != "" {
		e.tests = append(e.tests, test{own, query})
	}
	return own
}

// condition returns the evidence for one core, which is to close the databases that it opens.
func (e *Evidence) condition(c *core) (sample.Condition, error) {
	var testers []*core
	for _, t := range e.tests {
		tester := &core{}
		c.testers, testers = append(c.testers, tester), append(testers, tester)
		if err := t.openDatabase(tester, []string{t.query}, t.Args); err != nil {
			return sample.Condition{}, err
		}
	}
	w := e.circuit.Worlds(e.run.ctx, e.run.Seed)
	return sample.Condition{Worlds: w, Slow: testers != nil, Met: func() (met uint64, err error) {
		met = math.MaxUint64
		for _, wire := range e.wires {
			met &= w.Holds(wire)
		}
		for i := 0; i < len(testers) && met != 0 && err == nil; i++ {
			var passed uint64
			if err = testers[i].fill(w); err == nil {
				err = testers[i].db.Run(e.run.ctx, 0, 0, sample.Lanes, func(_ *value.Batch, lanes []uint8) error {
					for _, lane := range lanes {
						passed |= 1 << lane
					}
					return nil
				})
			}
			met &= passed
		}
		return met, err
	}}, nil
}

// openWorlds gives a core worlds that meet the evidence. The first core also makes sure
// that what bears on nothing is possible.
func (r *Run) openWorlds(c *core, first bool) error {
	c.worlds = r.Circuit.Worlds(r.ctx, r.Seed)
	for _, p := range r.Posteriors {
		c.worlds.Follow(p)
	}
	for _, e := range r.evidence {
		condition, err := e.condition(c)
		if err == nil && !c.worlds.Given(condition) && first && !e.Witnessed {
			_, _, err = condition.Find(0, 0)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// CheckEvidence returns an error unless a world is found that meets it.
func (r *Run) CheckEvidence() error {
	c := &core{}
	defer c.close()
	return r.openWorlds(c, true)
}
