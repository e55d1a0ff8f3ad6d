package nested

import (
	"slices"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/rewrite"
)

// A correlated SELECT is joined to its domain, and grouped by the domain's rows too. One that had no
// GROUP BY also has an answer where the join has no row, which a second query gives.

// outerPlace is the column that tells a domain's rows apart.
const outerPlace = outerAlias + "." + placeColumn

// correlated answers a query for each row of its domain. The last column of the answers is that row's place.
func (r *Replacer) correlated(query token.List, d *domain) (*table, error) {
	return r.held("summary", d.Name+" "+query.String(), func(name string) (storage.Stage, error) {
		with, rest := cutWith(query)
		c := cutClauses(rest)
		if err := checkCorrelated(c); err != nil {
			return storage.Stage{}, err
		}
		all, err := r.forEach(name, with, c, d.table)
		if err != nil {
			return all, err
		}
		var columns []int
		for i, name := range all.Columns {
			if !slices.Contains(d.Columns, name) { // which * would give
				columns = append(columns, i)
			}
		}
		all = projected(all, append(columns, placeIn(all)))
		all.Index = []int{len(columns)}
		return all, nil
	})
}

// placeIn returns the column of some answers that has the place of their outer values.
func placeIn(answers storage.Stage) int { return slices.Index(answers.Columns, placeColumn) }

func isOuter(e *ast.Expr) bool { return e.Kind == ast.Name && e.Path[0] == outerAlias }

func mentionsOuter(tokens token.List) bool {
	return slices.ContainsFunc(tokens, func(t token.Token) bool { return t.Is(outerAlias) })
}

// checkCorrelated refuses what would mean something else once the domain is joined.
func checkCorrelated(c clauses) (err error) {
	if mentionsOuter(c.from) && c.from.Find(0, "right", "full") < len(c.from) {
		return refuse(c.from[0].Pos, "an outer column in a RIGHT or FULL join beneath a summary", "move it to WHERE")
	}
	c.mapped(func(e *ast.Expr) *ast.Expr {
		isOwn := func(e *ast.Expr) bool { return e.Kind == ast.Name && !isOuter(e) || e.Query != nil }
		if e.IsAggregate() && e.Find(isOuter) != nil && e.Find(isOwn) == nil {
			err = refuse(c.head[0].Pos, "an aggregate of the outer query's columns beside a summary", "select it in a derived table first")
		}
		return nil
	})
	return err
}

// mapped applies Replace to the clauses that see a SELECT's groups.
func (c clauses) mapped(f func(*ast.Expr) *ast.Expr) clauses {
	c.items = mapped(c.items, c.window, true, f)
	if len(c.having) > 0 {
		c.having = slices.Concat(c.having[:1], mapped(c.having[1:], c.window, false, f))
	}
	if len(c.order) > 1 {
		c.order = slices.Concat(c.order[:2], mapped(c.order[2:], c.window, false, f))
	}
	return c
}

// forEach answers a query for each row of a domain.
func (r *Replacer) forEach(name string, with token.List, c clauses, d *table) (storage.Stage, error) {
	pos, ungrouped := c.head[0].Pos, len(c.group) == 0
	c = c.mapped(partitioned)
	if ungrouped && !calls(c.items, severalNames) {
		c = c.mapped(certainly)
	}
	c.items, c.window = around("", c.items, ", "+outerPlace+" AS "+placeColumn), nil
	if ungrouped {
		c.group = token.Made("GROUP BY "+outerPlace, pos)
	} else {
		c.group = around("", c.group, ", "+outerPlace)
	}
	switch source := "temp." + d.Name + " AS " + outerAlias; {
	case len(c.from) == 0:
		c.from = token.Made("FROM "+source, pos)
	case mentionsOuter(c.from):
		c.from = around("FROM "+source+",", c.from[1:], "")
	default:
		c.from = around("", c.from, ", "+source)
	}
	query := slices.Concat(with, c.tokens())
	if spans := r.unresolved(query); len(spans) > 0 {
		return storage.Stage{}, refuse(query[spans[0].from].Pos, "an outer column in a derived table or CTE beneath a summary",
			"select and group by its partner there, and compare the two in the WHERE of the SELECT that has the summary")
	}
	answers, err := r.answer(name, query, AsAsked)
	if err != nil || !ungrouped {
		return answers, err
	}

	met := answers
	if len(c.having) > 0 { // which may have dropped some
		listing := clauses{head: c.head, items: token.Made(outerPlace+" AS "+placeColumn, pos), from: c.from, where: c.where}
		if met, err = r.engine.Answer(name, slices.Concat(with, listing.tokens()), AsAsked); err != nil {
			return answers, err
		}
	}
	unmet := slices.Clone(d.Rows)
	for _, row := range met.Rows {
		unmet[row[placeIn(met)].Int()] = nil
	}
	for _, row := range answers.Rows {
		unmet[row[placeIn(answers)].Int()] = nil
	}
	if unmet = slices.DeleteFunc(unmet, func(row []value.Value) bool { return row == nil }); len(unmet) == 0 {
		return answers, nil
	}
	empty, err := r.overNoRows(name, query, storage.Stage{Name: r.newName("outer"), Columns: d.Columns, Types: d.Types, Rows: unmet})
	answers.Rows = append(answers.Rows, empty.Rows...)
	return answers, err
}

// overNoRows answers a query that has been joined to its domain, for outer values that meet no row.
func (r *Replacer) overNoRows(name string, query token.List, outer storage.Stage) (storage.Stage, error) {
	tables, err := rewrite.Reads(r.engine.Catalog(), query)
	if err == nil {
		err = r.engine.Hold(outer)
	}
	if err != nil {
		return storage.Stage{}, err
	}
	with, rest := cutWith(query)
	c := cutClauses(rest).mapped(func(e *ast.Expr) *ast.Expr {
		if !e.IsAggregate() {
			return nil
		}
		return &ast.Expr{Kind: ast.Call, Text: e.Text, Args: slices.Repeat([]*ast.Expr{ast.Constant("NULL")}, len(e.Args)), Filter: ast.Constant("0")}
	})
	// Only a query that reads an uncertain table can have summaries.
	c.where, c.from = nil, token.Made("FROM temp."+outer.Name+" AS "+outerAlias+
		", (SELECT 1 UNION ALL SELECT 1 FROM "+token.Quote(tables[0].Schema, tables[0].Name)+" WHERE 0)", c.head[0].Pos)
	query = slices.Concat(with, c.tokens())
	answers, err := r.answer(name, query, Exactly)
	if fault.Is(err, fault.Unsupported) {
		return r.answer(name, query, AsAsked)
	}
	return answers, err
}

// partitioned keeps a window to the groups of one row of the domain.
func partitioned(e *ast.Expr) *ast.Expr {
	if !e.Windowed {
		return nil
	}
	call, window := *e, *e.Window
	window.Partition = append([]*ast.Expr{{Kind: ast.Name, Path: []string{outerAlias, placeColumn}}}, window.Partition...)
	call.Window = &window
	return &call
}

// certainly gives prob the value that it has with no GROUP BY.
func certainly(e *ast.Expr) *ast.Expr {
	if e.IsAggregate() {
		return e
	} else if slices.ContainsFunc(probNames, e.IsName) {
		return ast.Constant("1.0")
	}
	return nil
}
