package nested

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/rewrite"
	"github.com/pqsh/pqsh/sql"
)

// A correlated SELECT is answered beforehand for its domain: all the values that the outer
// columns that it names can have.

// outerAlias is the domain's name in that SELECT.
const outerAlias = "pq_outer"

// domain is a table with a column for each outer name.
type domain struct {
	*table
	refs []outerRef
}

// outerRef is an outer name as written, with the SELECT that has it and its expression there.
type outerRef struct {
	name, expr token.List
	scope      *scope
}

// outerValues returns a query with the columns of its domain for its outer names.
// It returns no domain if there are none.
func (r *Replacer) outerValues(query token.List, e env) (token.List, *domain, error) {
	if e.outer == nil {
		return query, nil, nil
	}
	d := &domain{}
	spans := r.unresolved(query)
	columns := make([]int, len(spans))
	for i, at := range spans {
		name := query[at.from:at.to]
		if columns[i] = slices.IndexFunc(d.refs, func(ref outerRef) bool { return ref.name.String() == name.String() }); columns[i] >= 0 {
			continue
		}
		ref, err := r.resolve(name, e.outer)
		if err != nil {
			return nil, nil, err
		}
		columns[i], d.refs = len(d.refs), append(d.refs, ref)
	}
	if d.refs == nil {
		return query, nil, nil
	}
	if err := r.fill(d); err != nil {
		return nil, nil, err
	}
	for i, at := range slices.Backward(spans) {
		column := d.column(outerAlias+".", columns[i])
		if isItem(query, at) {
			column += " AS " + token.Quote(query[at.to-1].Name())
		}
		query = slices.Concat(query[:at.from], token.Made(column, query[at.from].Pos), query[at.to:])
	}
	return query, d, nil
}

// isItem reports whether some tokens are a whole item of a query's select list.
func isItem(query token.List, at span) bool {
	with, rest := cutWith(query)
	c := cutClauses(rest)
	start := len(with) + len(c.head)
	for _, item := range c.items.Split() {
		if at == (span{start, start + len(item)}) {
			return true
		}
		start += len(item) + 1
	}
	return false
}

// span is the tokens from one index up to another.
type span struct{ from, to int }

// unresolved returns, in order, the names to which a query gives no meaning. SQLite says which
// they are, by failing to prepare the query with plain functions for its summaries.
// Any other fault is left for the query to report when it is run.
func (r *Replacer) unresolved(query token.List) (spans []span) {
	words := make([]string, len(query))
	for i, t := range query {
		if words[i] = t.Text; callsAt(query, i, plan.SummaryNames) || callsAt(query, i, plan.BoundNames) {
			words[i] = "char"
		}
	}
	// The SELECT aggregates, wherever its summaries are, and ORDER BY may number the columns that it adds.
	with, rest := cutWith(query)
	c := cutClauses(rest)
	if end := len(with) + len(c.head) + len(c.items); end < len(words) {
		words[end] = ", count(*), 0, 0, 0 " + words[end]
	}
	// prepare wraps a suspect in a SELECT, since SQLite gives no place for an error that is directly in ON.
	prepare := func(suspect span) (found bool, err error) {
		before := strings.Join(words[:suspect.from], " ") + " "
		after := strings.Join(words[suspect.from:suspect.to], " ")
		if suspect.to > 0 {
			before, after = before+"(SELECT ", after+")"
		}
		_, err = r.engine.Catalog().Columns(before + after + " " + strings.Join(words[suspect.to:], " "))
		e, ok := errors.AsType[*fault.Error](err)
		return ok && e.Cause == fault.NoColumn && e.Offset == len(before), err
	}
	own := ownNames(c)
	for found := true; found; {
		_, err := prepare(span{})
		missing := fault.DetailOf(err)
		found = false
		for i := 0; i < len(query) && missing.Cause == fault.NoColumn && !found; i++ {
			path, next := query.Names(i)
			if strings.Join(path, ".") != missing.Name || words[i] != query[i].Text || query.At(i-1).Is(".") {
				continue
			}
			if found, _ = prepare(span{i, next}); found {
				clear(words[i:next])
				if words[i] = "NULL"; !slices.Contains(own, value.Lower(missing.Name)) {
					spans = append(spans, span{i, next})
				}
			}
		}
	}
	slices.SortFunc(spans, func(a, b span) int { return a.from - b.from })
	return spans
}

// resolve finds the nearest SELECT that has a name, as a column or an alias.
func (r *Replacer) resolve(name token.List, s *scope) (outerRef, error) {
	path, _ := name.Names(0)
	for ; s != nil; s = s.outer {
		if s.unknown != "" {
			return outerRef{}, refuse(name[0].Pos, "a summary that uses the outer column "+name.String()+" in "+s.unknown, "select the summary in a query first")
		}
		switch err := r.check(s, name, nil); {
		case err == nil:
			return outerRef{name, name, s}, nil
		case fault.DetailOf(err).Cause != fault.NoColumn:
			return outerRef{}, fault.Place(err, name[0].Pos)
		case fault.DetailOf(err).Name != strings.Join(path, ".") || r.check(s, number(1, 0), nil) != nil:
			return outerRef{}, refuse(name[0].Pos, "a summary that uses a column of tables that are themselves correlated", "move their outer columns to WHERE")
		}
		for _, tokens := range s.items.Split() {
			if item := parseItem(tokens, nil); item != nil && item.Aliased && len(path) == 1 && value.Lower(item.Name) == value.Lower(path[0]) {
				expr := token.Made("("+sql.PrintExpr(item.Expr)+")", name[0].Pos)
				if r.check(s, number(1, 0), around("WHERE", expr, "")) != nil {
					return outerRef{}, refuse(name[0].Pos, "a summary that uses the outer alias "+item.Name, "select it in a derived table first")
				}
				return outerRef{name, expr, s}, nil
			}
		}
	}
	return outerRef{}, fault.Unresolved(fault.NoColumn, name[0].Pos, strings.Join(path, "."))
}

// selecting returns a query of a scope's tables.
func (r *Replacer) selecting(s *scope, items, where token.List) (token.List, error) {
	return r.closed(slices.Concat(around("SELECT", items, ""), s.from, where), s.with)
}

// check reports what SQLite finds wrong with that query.
func (r *Replacer) check(s *scope, items, where token.List) error {
	query, err := r.selecting(s, items, where)
	if err == nil {
		_, err = r.engine.Catalog().Columns(query.String())
		err = fault.Move(err, fault.Nowhere)
	}
	return err
}

// fill holds a domain's table: the product of the values from each SELECT.
func (r *Replacer) fill(d *domain) (err error) {
	var queries []token.List
	var scopes []*scope
	text := ""
	for _, ref := range d.refs {
		if text += ref.expr.String() + ";"; slices.Contains(scopes, ref.scope) {
			continue
		}
		query, err := r.valuesOf(ref.scope, d.refs)
		if err != nil {
			return err
		}
		scopes, queries, text = append(scopes, ref.scope), append(queries, query), fmt.Sprint(text, query, ref.scope.stored)
	}
	d.table, err = r.held("outer", text, func(name string) (storage.Stage, error) {
		all := storage.Stage{Columns: make([]string, len(d.refs)), Types: make([]storage.Type, len(d.refs)), Rows: [][]value.Value{make([]value.Value, len(d.refs))}}
		for i, s := range scopes {
			values, err := r.engine.Answer(name, queries[i], r.wayTo(s, queries[i]))
			if fault.Is(err, fault.Unsupported) || fault.Is(err, fault.TooLarge) {
				return all, fault.Extend(err, ". A correlated summary needs all the values of its outer columns, which are never simulated: join a summary with GROUP BY instead")
			} else if err != nil {
				return all, err
			}
			if len(all.Rows)*len(values.Rows) > maxDomain {
				return all, fault.Conclude(fault.At(fault.TooLarge, d.refs[0].name[0].Pos, "a summary is asked for more than %d outer values", maxDomain))
			}
			all.Rows = product(all, values, func(column int) bool { return d.refs[column].scope == s })
		}
		for i := range d.refs {
			all.Index = append(all.Index, i)
		}
		return all, nil
	})
	return err
}

// maxDomain limits the rows of a domain, each of which is at least one group.
const maxDomain = 5_000_000

// product returns each row of all, with each row of values in the columns that those fill.
// It gives those columns their types.
func product(all, values storage.Stage, fills func(column int) bool) (rows [][]value.Value) {
	for _, row := range all.Rows {
		for range values.Rows {
			rows = append(rows, slices.Clone(row))
		}
	}
	for column, from := 0, 0; column < len(all.Types); column++ {
		if fills(column) {
			for i := range rows {
				rows[i][column] = values.Rows[i%len(values.Rows)][from]
			}
			all.Types[column], from = values.Types[from], from+columnsPerValue
		}
	}
	return rows
}

// columnsPerValue is how many columns it takes for values that are equal, but not the same, to stay apart.
const columnsPerValue = 3

// valuesOf returns the query for the values of those names that are a scope's.
func (r *Replacer) valuesOf(s *scope, refs []outerRef) (token.List, error) {
	var items []token.List
	for _, ref := range refs {
		if ref.scope == s {
			items = append(items, ref.expr, around("", ref.expr, "COLLATE BINARY"), around("typeof(", ref.expr, ")"))
		}
	}
	// Any of the scope's conditions may be left out, at the price of values that no row asks for.
	var where token.List
	if parsed, err := sql.ParseSelect(token.All("SELECT 1 WHERE " + s.where[min(1, len(s.where)):].String())); err == nil {
		for _, cond := range parsed.Where {
			more := slices.Concat(where, token.Made("AND ("+sql.PrintExpr(cond)+")", s.where[0].Pos))
			if cond.Find(func(e *ast.Expr) bool { return e.Query != nil || e.IsRandom() }) == nil && r.check(s, number(1, 0), around("WHERE 1", more, "")) == nil {
				where = more
			}
		}
	}
	if where = around("WHERE 1", where, ""); s.padded != nil && s.padded() {
		where = around("", where, "UNION VALUES ("+strings.Repeat(", NULL, NULL, 'null'", len(items)/columnsPerValue)[1:]+")")
	}
	query, err := r.selecting(s, around("DISTINCT", joined(items), ""), where)
	for i := range query {
		if callsAt(query, i, ast.RandomFunctions) {
			return nil, refuse(query[i].Pos, "a summary that uses a column of a query with "+query[i].Folded()+"()", "store its values in a table first")
		}
	}
	return query, err
}

// besideAggregate reports whether an item has a subquery outside its aggregates, in a SELECT that
// has one row even when its tables have none.
func (c clauses) besideAggregate(item token.List) bool {
	aggregates := slices.ContainsFunc(c.items.Split(), func(tokens token.List) bool {
		parsed := parseItem(tokens, c.window)
		return parsed != nil && parsed.Expr.Find((*ast.Expr).IsAggregate) != nil
	})
	parsed := parseItem(item, c.window)
	return aggregates && len(c.group) == 0 && parsed != nil && outside(parsed.Expr, (*ast.Expr).IsAggregate, isSubquery)
}

// wayTo returns the way to answer the query for a scope's values. The stored rows will do,
// unless a world can have a row that they lack.
func (r *Replacer) wayTo(s *scope, query token.List) Way {
	tables, _ := rewrite.Reads(r.engine.Catalog(), query)
	derived := func(use ast.TableUse) bool {
		return s.with.find(use.Path) != nil || findView(r.engine.Catalog(), use) != nil
	}
	plain := !slices.ContainsFunc(sql.Tables(s.from), derived) && len(sql.Tables(query)) == len(sql.Tables(s.from)) &&
		!mentions(s.from, "select", "in", "natural", "left", "right", "full")
	if s.stored || plain || len(tables) == 0 {
		return Stored
	}
	return Exactly
}

// lookup returns a query for the place of the outer row's values in the domain.
func (d *domain) lookup() token.List {
	query := token.Made("SELECT "+placeColumn+" FROM temp."+d.Name+" WHERE 1", d.refs[0].name[0].Pos)
	for i, ref := range d.refs {
		query = slices.Concat(query, around("AND "+columnName(i)+" IS +", ref.name, "COLLATE BINARY"), around("AND typeof("+columnName(i)+") = typeof(", ref.name, ")"))
	}
	return query
}
