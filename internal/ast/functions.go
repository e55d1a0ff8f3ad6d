package ast

import (
	"slices"
	"strings"
)

// OrderedAggregates give values that depend on the order of their rows.
var OrderedAggregates = []string{"group_concat", "string_agg", "json_group_array", "json_group_object", "jsonb_group_array", "jsonb_group_object"}

var aggregateNames = append([]string{
	"avg", "count", "prod", "sum", "total",
	"pq_rows", // the scan's own, which a query must not feed
}, OrderedAggregates...)

// RandomFunctions give another value each time they are called.
var RandomFunctions = []string{"random", "randomblob"}

// IsAggregate reports whether e calls an aggregate function.
func (e *Expr) IsAggregate() bool {
	extreme := (e.Text == "min" || e.Text == "max") && len(e.Args) == 1
	return e.Kind == Call && !e.Windowed && (extreme || slices.Contains(aggregateNames, e.Text))
}

// IsRandom reports whether e calls one of the RandomFunctions.
func (e *Expr) IsRandom() bool { return e.Kind == Call && slices.Contains(RandomFunctions, e.Text) }

// IsName reports whether e is the given name, unqualified, in any case.
func (e *Expr) IsName(name string) bool {
	return e.Kind == Name && len(e.Path) == 1 && strings.EqualFold(e.Path[0], name)
}

// Truth returns the constant that the name TRUE or FALSE stands for when no
// column has it, and otherwise nil.
func (e *Expr) Truth() *Expr {
	if !e.DoubleQuoted && (e.IsName("true") || e.IsName("false")) {
		return Constant(strings.ToUpper(e.Path[0]))
	}
	return nil
}
