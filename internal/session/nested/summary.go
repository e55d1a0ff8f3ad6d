package nested

import (
	"slices"
	"strconv"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/rewrite"
	"github.com/pqsh/pqsh/sql"
)

var (
	// severalNames are the summaries that give several rows for each group, and binnedNames those of them that give bins.
	severalNames = plan.SummaryNames[plan.TopK:]
	binnedNames  = plan.SummaryNames[plan.Histogram:]

	probNames = []string{"prob", "prob_lo", "prob_hi"}
	binNames  = []string{"bin_lo", "bin_hi"}
)

// summary answers a SELECT with summaries, whose subqueries have been rewritten, and returns
// one that reads the answers. DISTINCT and LIMIT are left to that one.
func (r *Replacer) summary(c clauses, e env, at position) (token.List, error) {
	written, pos := c.tokens(), c.head[0].Pos
	read := clauses{head: c.head, limit: c.limit}
	c.head, c.limit = c.head[:1], nil
	query, err := r.closed(c.tokens(), e.with)
	if err != nil {
		return nil, err
	}
	if tables, err := rewrite.Reads(r.engine.Catalog(), query); err != nil || len(tables) == 0 {
		return written, err // for SQLite to say that it has no such function
	}
	query, values, err := r.outerValues(query, e)
	if err != nil {
		return nil, err
	}
	var t *table
	if values == nil {
		t, err = r.held("summary", query.String(), func(name string) (storage.Stage, error) { return r.answer(name, query, AsAsked) })
	} else {
		t, err = r.correlated(query, values)
	}
	if err != nil {
		return nil, err
	}

	read.items, read.from = token.Made(t.selectList(c, at), pos), token.Made("FROM temp."+t.Name, pos)
	if read.where = token.Made("WHERE 1", pos); values != nil { // an upsert needs some WHERE before it
		read.where = around("WHERE "+t.Columns[t.Index[0]]+" = (", values.lookup(), ")")
	}
	if len(c.order)+len(read.limit) > 0 {
		read.order = token.Made("ORDER BY "+placeColumn, pos)
	}
	return read.tokens(), nil
}

// selectList returns items that are named and compare as those of the SELECT that a table answers.
// Every column of a table has a collation, where an item may have none, or one that prevails.
func (t *table) selectList(c clauses, at position) string {
	var items []string
	written, matched := c.items.Split(), true
	for i, name := range t.names[:len(t.names)-len(t.Index)] {
		column, e := t.column("", i), (*ast.Expr)(nil)
		if matched = matched && i < len(written); matched {
			if item := parseItem(written[i], c.window); item != nil && item.Expr.Kind != ast.Star && !isCall(item.Expr, binnedNames) {
				e = item.Expr
				if inner := operand(e, ast.Collate); !item.Aliased && e.Kind == ast.Collate && inner.Kind == ast.Name && at == alone {
					name = inner.Path[len(inner.Path)-1]
				}
			}
		}
		switch matched = e != nil; {
		case e.Has(ast.Collate):
			column += " COLLATE " + t.Types[i].Collation.String()
		case matched && at == inCompound && e.Kind != ast.Cast && e.Query == nil && operand(e, ast.Prefix).Kind != ast.Name:
			column = "ifnull(" + column + ", NULL)"
		}
		items = append(items, column+" AS "+token.Quote(name))
	}
	return strings.Join(items, ", ")
}

// operand returns e without any operators of one kind around it.
func operand(e *ast.Expr, kind ast.Kind) *ast.Expr {
	for e.Kind == kind {
		e = e.Args[0]
	}
	return e
}

// answer returns the table that a query with summaries stands for: the columns that it
// selects, and the probability too if it gives several rows for a group.
func (r *Replacer) answer(name string, query token.List, way Way) (storage.Stage, error) {
	with, rest := cutWith(query)
	c := cutClauses(rest)
	own := ownNames(c)
	c.items = mapped(c.items, c.window, true, func(e *ast.Expr) *ast.Expr {
		if e.IsAggregate() || isSummary(e) {
			return e
		} else if i := slices.IndexFunc(own, e.IsName); i >= 0 {
			return ast.Function(plan.ResultColumn + own[i])
		}
		return nil
	})
	t, err := r.engine.Answer(name, slices.Concat(with, c.tokens()), way)
	if err != nil {
		return t, err
	}
	width := len(t.Columns) - 1
	if t.Columns[width] != "prob" {
		width -= 2
	}
	var kept []int
	for i, name := range t.Columns {
		selected := slices.ContainsFunc(t.Columns[:width], func(other string) bool { return value.Lower(other) == name })
		if i < width || !selected && calls(c.items, severalNames) {
			kept = append(kept, i)
		}
	}
	return projected(t, kept), nil
}

// ownNames returns the names that mean columns of a SELECT's result, and not of its tables.
func ownNames(c clauses) []string {
	names := slices.Clone(probNames)
	if calls(c.items, binnedNames) {
		names = append(names, binNames...)
	}
	items := c.items.Split()
	for _, key := range c.group[min(2, len(c.group)):].Split() {
		if n, err := strconv.Atoi(key.String()); err == nil && n >= 1 && n <= len(items) {
			key = items[n-1]
		}
		if item := parseItem(key, nil); item != nil {
			names = slices.DeleteFunc(names, func(name string) bool {
				return item.Expr.Find(func(e *ast.Expr) bool { return e.IsName(name) }) != nil
			})
		}
	}
	return names
}

func isCall(e *ast.Expr, names []string) bool {
	return e.Kind == ast.Call && slices.Contains(names, e.Text)
}

func isSummary(e *ast.Expr) bool { return isCall(e, plan.SummaryNames) }

func isSubquery(e *ast.Expr) bool { return e.Query != nil }

// outside reports whether e has a node that is wanted, other than in the calls that enclose.
func outside(e *ast.Expr, encloses, wanted func(*ast.Expr) bool) bool {
	return !encloses(e) && (wanted(e) || slices.ContainsFunc(e.Operands(), func(arg *ast.Expr) bool { return outside(arg, encloses, wanted) }))
}

func projected(t storage.Stage, columns []int) storage.Stage {
	out := storage.Stage{Columns: picked(t.Columns, columns), Types: picked(t.Types, columns)}
	for _, row := range t.Rows {
		out.Rows = append(out.Rows, picked(row, columns))
	}
	return out
}

func picked[T string | storage.Type | value.Value](all []T, indexes []int) []T {
	some := make([]T, len(indexes))
	for i, index := range indexes {
		some[i] = all[index]
	}
	return some
}

// mapped applies Replace to a list of expressions, which keep their names if they are items.
// Those that it leaves alone keep their tokens, and so their places.
func mapped(list, window token.List, areItems bool, f func(*ast.Expr) *ast.Expr) token.List {
	parts := list.Split()
	for i, part := range parts {
		var direction token.List
		if !areItems {
			part, direction = cut(part, "asc", "desc", "nulls")
		}
		item := parseItem(part, window)
		if item == nil {
			continue
		}
		if e := item.Expr.Replace(f); !ast.Equal(e, item.Expr) {
			text := sql.PrintExpr(e)
			if areItems && !item.Aliased && item.Expr.Kind == ast.Name {
				text += " AS " + token.Quote(item.Expr.Path[len(item.Expr.Path)-1])
			} else if areItems {
				text += " AS " + token.Quote(item.Name)
			}
			parts[i] = slices.Concat(token.Made(text, part[0].Pos), direction)
		}
	}
	return joined(parts)
}

// overOneRow rewrites an item of a SELECT with no FROM. That has one row in every world, so
// a summary of a subquery is a summary of its MAX.
func overOneRow(item token.List) (out token.List) {
	for i := 0; i < len(item); i++ {
		switch start := i; {
		case startsSubquery(item, i):
			i = min(item.Closer(i), len(item)-1)
			out = append(out, item[start:i+1]...)
		case callsAt(item, i, plan.SummaryNames):
			inside, _ := item.Inside(i + 1)
			written, joint := inside.Split(), plan.SummaryFunc(slices.Index(plan.SummaryNames, item[i].Folded())).Joint()
			args := slices.Clone(written)
			for n, x := range args {
				if parsed := parseItem(x, nil); (n == 0 || joint) && parsed != nil && parsed.Expr.Find(isSubquery) != nil &&
					parsed.Expr.Find(isSummary) == nil && parsed.Expr.Find((*ast.Expr).IsAggregate) == nil {
					args[n] = around("max(", x, ")")
				}
			}
			if i += 1 + len(inside); !slices.EqualFunc(args, written, slices.Equal) {
				inside = joined(args)
			}
			out = append(append(out, item[start:start+2]...), inside...)
		default:
			out = append(out, item[i])
		}
	}
	return out
}

func number(n, pos int) token.List { return token.Made(strconv.Itoa(n), pos) }
