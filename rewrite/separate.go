package rewrite

import (
	"slices"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/plan"
)

// separate reports whether no answer depends on more than one of the groups, so
// that their errors do not add up. That holds if the groups' rows take a single
// path to the answers, and every stage on it has their keys among its own. A join
// on the way pairs a group's row only with rows that depend on no group, and rows
// that a stage puts together have equal keys, so they come from one group.
func (g *grouping) separate(p *plan.Plan) bool {
	own := keyColumns{}
	for key := range g.stage.Keys {
		own[plan.ColumnName(key)] = key
	}
	path := keyPath{g, map[string]keyColumns{g.stage.Name: own}}
	for _, stage := range p.AllStages() {
		inputs := g.inputs[stage]
		if stage.Rule == plan.Domain || !slices.ContainsFunc(inputs, path.isReadBy) { // a domain has no lineage
			continue
		}
		keys, ok := path.through(inputs[0].selecting(inputs[0].columns[:stage.Keys]))
		held := map[int]bool{}
		for _, key := range keys {
			held[key] = true
		}
		if !ok || len(inputs) > 1 || len(held) < g.stage.Keys {
			return false
		}
		path.stages[stage.Name] = keys
	}
	return true
}

// keyColumns says which of a Group stage's keys each column of a table holds. It
// is nil for a table whose rows do not depend on the groups.
type keyColumns map[string]int

// keyPath follows the keys of a Group stage through the stages that depend on it.
type keyPath struct {
	*grouping
	stages map[string]keyColumns // by name
}

func (p keyPath) isReadBy(in input) bool {
	return slices.ContainsFunc(in.stages, func(read *plan.Stage) bool { return p.stages[read.Name] != nil })
}

// through returns the items of a SELECT that hold the keys. It declines if a row
// may depend on several groups, or be one of a union, whose columns may compare
// by another collation.
func (p keyPath) through(s *ast.Select) (items keyColumns, ok bool) {
	for _, source := range s.From {
		columns := p.stages[stageRead(source)]
		for _, arm := range source.Union {
			if columns, ok = p.through(arm); !ok || columns != nil && len(source.Union) > 1 {
				return nil, false
			}
		}
		if columns == nil {
			continue
		}
		if items != nil {
			return nil, false
		}
		items = keyColumns{}
		for _, item := range s.Items {
			if e := uncollated(item.Expr); e.Kind == ast.Column && e.Path[0] == source.Alias {
				if key, holds := columns[e.Path[1]]; holds && p.comparesAsKey(item.Expr, key) {
					items[item.Name] = key
				}
			}
		}
	}
	return items, true
}

// comparesAsKey reports whether a key's column has no COLLATE but that of the key.
func (g *grouping) comparesAsKey(e *ast.Expr, key int) bool {
	if e.Kind != ast.Collate || key < g.first {
		return true
	}
	own := explicitCollation(g.keys[key-g.first])
	return own != nil && sameName(own.Text, e.Text)
}
