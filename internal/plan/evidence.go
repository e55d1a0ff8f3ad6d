package plan

import (
	"slices"

	"github.com/pqsh/pqsh/internal/fault"
)

// Condition is a piece of evidence, planned as a query that has an answer where it holds.
type Condition struct {
	// Name is that of stored evidence, or "" for GIVEN, and Text is the condition as written.
	Name, Text string
	// Pos is the place for its errors in the statement.
	Pos int
	// Exact gives its lineage. In a simulation it may be nil or turn out to be out of
	// reach, and Sampled then tests each world. Both are nil if it is certain.
	Exact, Sampled *Plan
}

// Title returns what messages call it.
func (c *Condition) Title() string {
	if c.Name == "" {
		return "the evidence of GIVEN"
	}
	return "evidence " + c.Name
}

// Blame places an error in the condition. The text of stored evidence is not the statement's.
func (c *Condition) Blame(err error) error {
	if c.Name == "" {
		return fault.Place(err, c.Pos)
	}
	return fault.Within(err, c.Pos, "in "+c.Title())
}

// WithEvidence returns the plans of the conditions, and last the plan itself.
func (p *Plan) WithEvidence() (plans []*Plan) {
	for _, c := range p.Evidence {
		plans = append(plans, c.Exact, c.Sampled)
	}
	return append(slices.DeleteFunc(plans, func(p *Plan) bool { return p == nil }), p)
}
