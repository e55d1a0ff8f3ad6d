package compile

import (
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/lineage"
)

// pathState is what a Compiler knows of its work on targets.
type pathState struct {
	// guards, while it is set, has the parts that passes see in a target beyond a cycle.
	guards map[lineage.Expr][]lineage.Expr
	// declined is set while terms for which diagrams have failed are expanded.
	declined bool
}

// byPaths compiles terms that hang together.
func (c *Compiler) byPaths(_ *dtree.Monoid, _ terms, expand func() *dtree.Node) *dtree.Node {
	return expand()
}
