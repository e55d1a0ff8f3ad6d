package rewrite

import (
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/plan"
)

// The costs of SQLite's work, in rows scanned.
const (
	seekCost   = 6  // a descent of a b-tree, such as from an index to its row
	insertCost = 15 // a row of an automatic index
	outputCost = 4  // a joined row, handed over with its lineage
)

// access is how one table of a join is read. A route is one for each table,
// outermost first.
type access struct {
	table int
	line  string // of EXPLAIN QUERY PLAN
	// automatic is set for an index built for the query, and direct for the
	// table's own b-tree or an index that has all the columns needed.
	automatic, direct bool
	// columns are those searched by. A scan has none.
	columns []string
}

// route returns SQLite's route for a query, if that is one loop for each table.
func (o *orderer) route(query string) (route []access, ok bool, err error) {
	lines, err := o.catalog.QueryPlan(query, o.args)
	if err != nil {
		return nil, false, err
	}
	var seen plan.Set
	for _, line := range lines {
		if !readsTable(line) {
			continue
		}
		words := strings.SplitN(line, " ", 3)
		i := slices.IndexFunc(o.Tables, func(t plan.GraphTable) bool { return t.Alias == words[1] })
		if i < 0 || seen.Has(i) {
			return nil, false, nil
		}
		a := access{table: i, line: line, automatic: strings.Contains(line, " USING AUTOMATIC "), direct: !strings.Contains(line, " USING INDEX ")}
		if a.columns, err = o.searched(o.Tables[i], line); err != nil {
			return nil, false, err
		}
		route, seen = append(route, a), seen|plan.Only(i)
	}
	if seen != o.All() {
		return nil, false, nil
	}
	return route, true, nil
}

// searched returns the columns that a line constrains, as in "… (a=? AND b>?)".
func (o *orderer) searched(t plan.GraphTable, line string) (columns []string, err error) {
	if !strings.HasPrefix(line, "SEARCH ") {
		return nil, nil
	}
	if strings.Contains(line, " USING INTEGER PRIMARY KEY ") {
		key, _, err := o.catalog.Indexed(t.Table)
		return []string{key}, err
	}
	for _, c := range t.Columns {
		for _, before := range []string{"(", " AND "} {
			if slices.ContainsFunc([]string{"=?", ">?", "<?"}, func(op string) bool { return strings.Contains(line, before+c.Name+op) }) {
				columns = append(columns, c.Name)
			}
		}
	}
	return columns, nil
}

// indexed returns, for each table, the ways to search it that the file has.
func (o *orderer) indexed() ([][]access, error) {
	ways := make([][]access, len(o.Tables))
	for i, t := range o.Tables {
		key, others, err := o.catalog.Indexed(t.Table)
		if err != nil {
			return nil, err
		}
		for n, column := range append([]string{key}, others...) {
			if column != "" {
				ways[i] = append(ways[i], access{table: i, direct: n == 0, columns: []string{column}})
			}
		}
	}
	return ways, nil
}

// likelyAccess returns the cheapest way to read a table after some others. SQLite
// builds an index only if it has none for the join.
func (o *orderer) likelyAccess(before plan.Set, table int, indexed []access) (best access, least float64) {
	ways, keys := append([]access{{table: table, direct: true}}, indexed...), o.estimator.Keys(table, before)
	if keys != nil && !slices.ContainsFunc(indexed, func(a access) bool { return slices.Contains(keys, a.columns[0]) }) {
		ways = append(ways, access{table: table, automatic: true, direct: true, columns: keys})
	}
	for i, a := range ways {
		if cost := o.stepCost(before, a); i == 0 || cost < least {
			best, least = a, cost
		}
	}
	return best, least
}

func (o *orderer) cost(route []access) (cost float64) {
	var before plan.Set
	for _, a := range route {
		cost, before = cost+o.stepCost(before, a), before|plan.Only(a.table)
	}
	return cost + outputCost*o.estimator.Size(before, 0)
}

// stepCost returns the cost of reading a table once for each row of those before it.
func (o *orderer) stepCost(before plan.Set, a access) float64 {
	e, own := o.estimator, plan.Only(a.table)
	loops, rows, perRow := e.Size(before, 0), e.Size(own, own), 1.0
	if !a.direct {
		perRow += seekCost
	}
	switch {
	case a.automatic:
		return rows + insertCost*e.Size(own, 0) + loops*seekCost + e.Size(before|own, 0)
	case a.columns == nil:
		return loops * rows
	}
	// A search visits the rows that its own constraints leave, whatever the other filters.
	visited, keys := loops*rows, e.Keys(a.table, before)
	if slices.ContainsFunc(a.columns, func(c string) bool { return slices.Contains(keys, c) }) {
		visited = e.Size(before|own, own)
	}
	for _, column := range slices.Compact(slices.Clone(a.columns)) {
		if !slices.Contains(keys, column) && rows > 0 {
			visited *= e.Within(a.table, column) / rows
		}
	}
	return loops*seekCost + visited*perRow
}
