package nested

import (
	"errors"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/token"
)

// env is what a query can see from outside.
type env struct {
	with  *withLevel
	outer *scope
	// stored is set in a statement that changes data, whose subqueries read stored rows.
	stored bool
}

// scope is a SELECT as its subqueries see it.
type scope struct {
	env
	// from is its rewritten FROM, and where a condition that its rows meet, with its keyword.
	from, where token.List
	// items is its select list, where the aliases can be used.
	items token.List
	// padded is set if the subquery may also see a row of NULLs.
	padded func() bool
	// unknown names the clause, if the rows that it will see cannot be known beforehand.
	unknown string
}

// inside returns the env of a subquery.
func (e env) inside(s scope) env {
	s.env = e
	e.outer = &s
	return e
}

// position is where a SELECT stands.
type position uint8

const (
	outermost  position = iota // as all of the statement's query, where it keeps its summaries
	alone                      // as all of another
	inCompound                 // beside a set operator
)

// compound rewrites a query that has no WITH.
func (r *Replacer) compound(tokens token.List, e env, at position) (out token.List, err error) {
	if tokens.Find(0, "union", "except", "intersect") == len(tokens) {
		return r.arm(tokens, e, at)
	}
	tokens, tail := cut(tokens, "order", "limit")
	for len(tokens) > 0 {
		written, rest := cut(tokens, "union", "except", "intersect")
		arm, err := r.arm(written, e, inCompound)
		if err != nil {
			return nil, err
		}
		if !slices.Equal(arm, written) {
			tail = byNumbers(tail, cutClauses(written))
		}
		next := rest.Find(0, "select", "values")
		out, tokens = slices.Concat(out, arm, rest[:next]), rest[next:]
	}
	tail, err = r.expressions(tail, e)
	return slices.Concat(out, tail), err
}

// byNumbers returns a compound's ORDER BY and LIMIT with the number of a column in place of each
// term that repeats an expression of one SELECT, and that SQLite will no longer find there.
func byNumbers(tail token.List, c clauses) token.List {
	order, limit := cut(tail, "limit")
	terms := order[min(2, len(order)):].Split()
	for n, tokens := range c.items.Split() {
		item := parseItem(tokens, nil)
		if item == nil || item.Expr.Kind == ast.Star {
			break
		}
		for i, term := range terms {
			key, direction := cut(term, "collate", "asc", "desc", "nulls")
			if parsed := parseItem(key, nil); parsed != nil && len(key) > 1 && ast.Equal(parsed.Expr, item.Expr) {
				terms[i] = slices.Concat(number(n+1, key[0].Pos), direction)
			}
		}
	}
	return slices.Concat(order[:min(2, len(order))], joined(terms), limit)
}

// arm rewrites a SELECT or VALUES, with any ORDER BY and LIMIT of its own.
func (r *Replacer) arm(tokens token.List, e env, at position) (_ token.List, err error) {
	if !tokens.At(0).Is("select") {
		return r.expressions(tokens, e)
	}
	c := cutClauses(tokens)
	written, own := c.items.Split(), e
	summarises := calls(slices.Concat(c.items, c.having, c.window, c.order), plan.SummaryNames)
	if own.stored = e.stored && !summarises; len(c.from) > 0 {
		if c.from, err = r.from(c.from, own); err != nil {
			return nil, err
		}
	}
	items := slices.Clone(written)
	for i := range items {
		if items[i], err = r.expressions(items[i], own.inside(scope{from: c.from, where: c.where, padded: func() bool { return c.besideAggregate(written[i]) }})); err != nil {
			return nil, err
		}
		if summarises && len(c.from)+len(c.where)+len(c.group) == 0 {
			items[i] = overOneRow(items[i])
		}
		items[i] = named(items[i], written[i])
	}
	if !slices.EqualFunc(items, written, slices.Equal) {
		c.items = joined(items)
	}
	inside := own.inside(scope{from: c.from, where: c.where, items: c.items})
	for _, clause := range []*token.List{&c.where, &c.group, &c.having, &c.window, &c.order, &c.limit} {
		if *clause, err = r.expressions(*clause, inside); err != nil {
			return nil, err
		}
	}
	if !summarises || at == outermost {
		return c.tokens(), nil
	}
	return r.summary(c, e, at)
}

// from rewrites a FROM clause, or a join in parentheses. The first token is kept as it is.
func (r *Replacer) from(tokens token.List, e env) (token.List, error) {
	out, tokens := tokens[:1:1], tokens[1:]
	for len(tokens) > 0 {
		entry, rest := cut(tokens, ",", "join")
		source, on := cut(entry, "on")
		source, err := r.source(source, e)
		if err != nil {
			return nil, err
		}
		out = append(out, source...)
		if len(on) > 0 {
			if on, err = r.expressions(on, e.inside(scope{from: around("FROM", out[1:], ""), where: on})); err != nil {
				return nil, err
			}
		}
		next := min(1, len(rest))
		out, tokens = append(append(out, on...), rest[:next]...), rest[next:]
	}
	return out, nil
}

// source rewrites an entry of FROM, up to its ON.
func (r *Replacer) source(tokens token.List, e env) (token.List, error) {
	switch {
	case len(tokens) == 0:
		return nil, nil
	case startsSubquery(tokens, 0):
		return r.expressions(tokens, e)
	case tokens[0].Is("("):
		end := tokens.Closer(0)
		join, err := r.from(tokens[:end], e)
		return slices.Concat(join, tokens[end:]), err
	}
	tokens, err := r.expressions(around("FROM", tokens, ""), e.inside(scope{unknown: "the arguments of a table function"}))
	if err != nil {
		return nil, err
	}
	return tokens[1:], nil
}

// expressions rewrites the subqueries and views among some tokens.
func (r *Replacer) expressions(tokens token.List, e env) (out token.List, _ error) {
	for i := 0; i < len(tokens); {
		path, next := tokens.Names(i)
		next = max(next, i+1)
		part := tokens[i:next]
		switch use, before := (ast.TableUse{Index: i, Path: path}), tokens.At(i-1); {
		case startsSubquery(tokens, i):
			next = tokens.Closer(i)
			query, err := r.under(tokens[i+1:next], e, func(query token.List, e env) (token.List, error) { return r.compound(query, e, alone) })
			if err != nil {
				return nil, err
			}
			part = slices.Concat(part, query)
		case path != nil && (before.Is("in") || before.Is("from") && i == 1) && e.with.find(path) == nil:
			if name, err := r.view(findView(r.engine.Catalog(), use)); err != nil {
				return nil, fault.Move(err, tokens[i].Pos)
			} else if name != "" {
				part = inPlaceOf(tokens, use, "temp."+name)
			}
		case len(path) == 3: // a view's copy is in another schema
			if view := findView(r.engine.Catalog(), ast.TableUse{Path: path[:2]}); view != nil && r.views[[2]string{view.Schema, view.Name}] != "" {
				part = part[2:]
			}
		}
		out, i = append(out, part...), next
	}
	return out, nil
}

// afterTable are the keywords that can follow a table in the place of an alias.
var afterTable = []string{
	"on", "using", "where", "group", "having", "order", "limit", "indexed", "not", "union", "except", "intersect",
	"natural", "left", "right", "full", "inner", "cross", "join",
}

// inPlaceOf returns another table's name for a use of one, with the old name as its alias if it needs one.
func inPlaceOf(tokens token.List, use ast.TableUse, name string) token.List {
	_, next := tokens.Names(use.Index)
	after := tokens.At(next)
	aliased := after.IsName() && !after.Is(afterTable...) && !(after.Is("window") && tokens.At(next+2).Is("as"))
	if !aliased && !tokens.At(use.Index-1).Is("in") {
		name += " AS " + token.Quote(use.Path[len(use.Path)-1])
	}
	return token.Made(name, tokens[use.Index].Pos)
}

// view returns the name of a temporary copy of a view without its summaries, or "" if it has none.
func (r *Replacer) view(view *schema.Table) (string, error) {
	if view == nil {
		return "", nil
	}
	key := [2]string{view.Schema, view.Name}
	if name, met := r.views[key]; met {
		return name, nil
	}
	r.views[key] = "" // one that reads itself is for SQLite to report
	written := around("(", view.View, ")")
	body, err := r.expressions(written, env{})
	if err != nil && fault.DetailOf(err).Where == "" {
		err = fault.Within(err, fault.Nowhere, "in view "+view.Name)
	}
	if err != nil || slices.Equal(body, written) {
		return "", err
	}
	r.views[key] = r.newName("copy")
	return r.views[key], r.engine.HoldView(r.views[key], view.ViewColumns, body[1:len(body)-1].String())
}

// Unmask returns an error with the names of views for those of their copies.
func (r *Replacer) Unmask(err error) error {
	e, ok := errors.AsType[*fault.Error](err)
	if !ok {
		return err
	}
	unmasked := *e
	for view, name := range r.views {
		unmasked.Message = strings.ReplaceAll(unmasked.Message, "in view "+name+":", "in view "+view[1]+":")
	}
	return &unmasked
}

// change rewrites an INSERT, UPDATE or DELETE that has no WITH.
func (r *Replacer) change(tokens token.List, e env) (_ token.List, err error) {
	tokens, returning := cut(tokens, "returning")
	var target, set, from, where token.List
	switch head := tokens; {
	case tokens[0].Is("update"):
		head, where = cut(head, "where")
		head, from = cut(head, "from")
		tokens, set = cut(head, "set")
		if target = tokens[1:]; target.At(0).Is("or") {
			target = target[min(2, len(target)):]
		}
	case tokens[0].Is("delete"):
		tokens, where = cut(head, "where")
		target = tokens[min(2, len(tokens)):]
	default:
		return r.expressions(slices.Concat(tokens, returning), e)
	}
	own := scope{from: around("FROM", target, ""), where: where}
	if len(from) > 0 {
		if from, err = r.from(from, e); err != nil {
			return nil, err
		}
		own.from = slices.Concat(around("FROM", from[1:], ","), target)
	}
	for _, clause := range []*token.List{&set, &where} {
		if *clause, err = r.expressions(*clause, e.inside(own)); err != nil {
			return nil, err
		}
	}
	returning, err = r.expressions(returning, e.inside(scope{unknown: "RETURNING"}))
	return slices.Concat(tokens, set, from, where, returning), err
}
