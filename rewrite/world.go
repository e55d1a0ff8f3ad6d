package rewrite

import (
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/sql"
)

// A simulation has SQLite run the query in each sampled world. The query is lowered
// token by token, so that it may use anything that SQLite has: a table becomes a feed of
// its rows, and a view a lowered copy. Where it can, feed.go first lifts out of a SELECT
// the work that is the same in all worlds.

// world is the database that the lowered SQL reads.
type world struct {
	plan.Options
	feeds  []*plan.Feed // some of which may come to nothing
	stored map[*plan.Feed]*schema.Table
	views  []storage.View
	names  map[*schema.Table]string
	// words are those of the query, and of the views that have been met.
	words map[string]bool
	// firstRows is set if they keep only a query's first rows, and recursive if a CTE reads itself.
	firstRows, recursive bool

	// wanted holds the CTEs that lowered SQL reads, and lowering those that are being lowered.
	wanted      map[*ast.CTE]bool
	lowering    []*ast.CTE
	recurrences map[*token.Token]*recurrence
	outlines    map[*token.Token][]string
}

func newWorld(options plan.Options) *world {
	return &world{
		Options: options, stored: map[*plan.Feed]*schema.Table{}, names: map[*schema.Table]string{}, words: map[string]bool{},
		wanted: map[*ast.CTE]bool{}, recurrences: map[*token.Token]*recurrence{}, outlines: map[*token.Token][]string{},
	}
}

// meet takes in text that the user wrote.
func (w *world) meet(tokens token.List) {
	for i, t := range tokens {
		if t.Kind == token.Word {
			w.words[t.Folded()] = true
		}
		if t.Is("limit") || t.Is("(") && tokens[i+1:].IsQuery() && !tokens.At(i-1).Is("from", "join", "in", "exists", "as", "materialized") && !aggregatesAll(tokens, i) {
			w.firstRows = true
		}
		if isOwnAlias(t) {
			w.Lifting = plan.Whole
		}
	}
}

// aggregatesAll reports whether the query in the parenthesis at i plainly has one row.
func aggregatesAll(tokens token.List, i int) bool {
	query, _ := tokens.Inside(i)
	parsed, err := sql.ParseSelect(query)
	return err == nil && parsed.GroupBy == nil && hasAggregate(parsed.Items[0].Expr)
}

func (w *world) mentions(words ...string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return w.words[word] })
}

// lower returns a query as it is run in each world.
func (r *rewriter) lower(tokens token.List, with *withLevel) (string, error) {
	q, err := sql.ParseQuery(tokens)
	if err != nil {
		return "", err
	}
	if len(q.Arms) == 1 {
		if text, ok := r.liftCertain(tokens, q.Arms[0].Tokens, with); ok {
			return text, nil
		}
	}
	if with = (env{with: with}).within(q).with; q.With != nil {
		tokens = tokens[len(q.With.Tokens):]
	}
	var pieces []string
	order := q.OrderBy
	if len(q.Arms) > 1 { // which sorts by its result's columns
		order = nil
	}
	for _, arm := range q.Arms {
		tokens = tokens[len(strings.Fields(arm.Op))+len(arm.Tokens):]
		lifted, ok := "", false
		if len(q.Arms) > 1 {
			lifted, ok = r.liftCertain(arm.Tokens, arm.Tokens, with)
		}
		if !ok {
			lifted, ok = r.lift(arm.Tokens, order, q.Limit != nil, with)
		}
		if !ok {
			arm.Tokens = withNames(arm.Tokens)
		} else if arm.Tokens = token.All(lifted); order != nil {
			tokens = tokens[tokens.Find(0, "limit"):]
		}
		text, err := r.keep(arm.Tokens, with)
		if err != nil {
			return "", err
		}
		pieces = append(pieces, strings.ToUpper(arm.Op), text)
	}
	tail, err := r.keep(tokens, with)
	if err != nil {
		return "", err
	}
	head, err := r.lowerWith(q.With, with)
	return strings.Join(slices.DeleteFunc(slices.Concat([]string{head}, pieces, []string{tail}), func(s string) bool { return s == "" }), " "), err
}

// withNames returns a SELECT whose items keep their names when their text is lowered.
func withNames(tokens token.List) token.List {
	parsed, err := sql.ParseSelect(tokens)
	if err != nil {
		return tokens
	}
	for _, item := range slices.Backward(parsed.Items) {
		if e := item.Expr; !item.Aliased && e.Find(func(e *ast.Expr) bool { return e.Query != nil || isLinearStep(e) }) != nil {
			end := slices.IndexFunc(tokens, func(t token.Token) bool { return t.End() == e.End }) + 1
			tokens = slices.Concat(tokens[:end], token.Made("AS "+token.Quote(item.Name), e.End), tokens[end:])
		}
	}
	return tokens
}

// lowerWith lowers those of a query's CTEs that are still wanted.
func (r *rewriter) lowerWith(clause *ast.With, with *withLevel) (string, error) {
	if clause == nil {
		return "", nil
	}
	w, lowered := r.world, make([]string, len(clause.Tables))
	for i := 0; i < len(lowered); i++ {
		cte := &clause.Tables[i]
		if lowered[i] != "" || !w.wanted[cte] {
			continue
		}
		w.lowering, w.recursive = append(w.lowering, cte), w.recursive || reads(cte.Body, with, cte)
		body, err := r.lower(cte.Body, with)
		if w.lowering = w.lowering[:len(w.lowering)-1]; err != nil {
			return "", err
		}
		if lowered[i] = token.Quote(cte.Name.Name()); cte.Columns != nil {
			lowered[i] += "(" + token.QuoteEach(cte.Columns) + ")"
		}
		if lowered[i] += " AS "; w.onlyReads(token.All(body)) {
			lowered[i] += "NOT MATERIALIZED "
		}
		lowered[i], i = lowered[i]+"("+body+")", -1 // it may want an earlier one
	}
	if lowered = slices.DeleteFunc(lowered, func(cte string) bool { return cte == "" }); len(lowered) == 0 {
		return "", nil
	}
	return "WITH RECURSIVE " + strings.Join(lowered, ", "), nil
}

// onlyReads reports whether a lowered query just names a feed's columns, so that
// reading them again costs less than keeping them.
func (w *world) onlyReads(query token.List) bool {
	n := len(query)
	return query.At(n-4).Is("from") && w.feed(query[n-3].Text) != nil && !slices.ContainsFunc(query, func(t token.Token) bool {
		return t.Is("distinct", "over", "union", "except", "intersect")
	})
}

func (w *world) feed(name string) *plan.Feed {
	if i := slices.IndexFunc(w.feeds, func(f *plan.Feed) bool { return f.Name == name }); i >= 0 {
		return w.feeds[i]
	}
	return nil
}

// ofConnection are the functions that would describe a world's connection, not the user's.
var ofConnection = []string{"changes", "total_changes", "last_insert_rowid"}

// keep lowers the tables, subqueries and linear combinations in one level of a query.
func (r *rewriter) keep(tokens token.List, with *withLevel) (string, error) {
	var pieces []string
	uses, steps, done := sql.Tables(tokens), linearSteps(tokens), 0
	for i := 0; i < len(tokens); {
		for len(uses) > 0 && uses[0].Index < i {
			uses = uses[1:]
		}
		text, next, t := "", i+1, tokens[i]
		var err error
		switch step := steps[t.Pos]; {
		case step != nil:
			for next < len(tokens) && tokens[next].End() <= step.End {
				next++
			}
			text, err = r.keep(token.All(sql.PrintExpr(inDecimal(step))), with)
		case t.Is("(") && tokens[i+1:].IsQuery():
			var query token.List
			query, next = tokens.Inside(i)
			text, err = r.lower(query, with)
			text = "(" + text + ")"
		case len(uses) > 0 && uses[0].Index == i:
			text, next, err = r.keepTable(tokens, uses[0], with)
		case t.IsName() && tokens.At(i+1).Is(".") && tokens.At(i+3).Is("."): // a column's schema
			next = i + 2
		case t.IsName() && tokens.At(i+1).Is("(") && slices.Contains(ofConnection, t.Folded()):
			err = refuse(t.Pos, t.Folded()+"()", "store its value in a table first")
		default:
			i++
			continue
		}
		if err != nil {
			return "", err
		}
		pieces, done, i = append(pieces, tokens[done:i].String(), text), next, next
	}
	return strings.TrimSpace(strings.Join(append(pieces, tokens[done:].String()), " ")), nil
}

// linearSteps returns the linear combinations of aggregates in a SELECT, by their places.
func linearSteps(tokens token.List) map[int]*ast.Expr {
	if !tokens.At(0).Is("select") || !slices.ContainsFunc(tokens, func(t token.Token) bool { return t.Is("sum", "total", "count") }) {
		return nil
	}
	parsed, err := sql.ParseSelect(tokens[:tokens.Find(0, "order")])
	if err != nil {
		return nil
	}
	steps, exprs := map[int]*ast.Expr{}, parsed.Having
	for _, item := range parsed.Items {
		exprs = append(exprs, item.Expr)
	}
	for _, e := range exprs {
		e.Find(func(e *ast.Expr) bool {
			if steps[e.Pos] == nil && isLinearStep(e) {
				steps[e.Pos] = e
			}
			return false
		})
	}
	return steps
}

// inDecimal returns e with its linear combinations worked out in decimal.
func inDecimal(e *ast.Expr) *ast.Expr {
	return e.Replace(func(e *ast.Expr) *ast.Expr {
		if isLinearStep(e) {
			return decimalStep(e, inDecimal)
		}
		return nil
	})
}

// afterTable are the keywords that can follow a table in the place of an alias.
var afterTable = []string{
	"on", "using", "where", "group", "having", "order", "limit", "indexed", "not",
	"natural", "left", "right", "full", "inner", "cross", "join",
}

// keepTable lowers a use of a table, and returns the index of the token after it.
func (r *rewriter) keepTable(tokens token.List, use ast.TableUse, with *withLevel) (text string, next int, err error) {
	_, next = tokens.Names(use.Index)
	written, pos, name := tokens[use.Index:next].String(), tokens[use.Index].Pos, tokens[next-1]
	if cte, _ := with.find(use.Path); cte != nil {
		r.world.wanted[cte] = true
		return written, next, nil
	}
	if r.world.feed(written) != nil || written == plan.GroupTable {
		return written, next, nil
	}
	table, err := r.catalog.Find(use.Path)
	switch {
	case err != nil:
		return "", 0, fault.Move(err, pos)
	case table == nil && (strings.HasPrefix(name.Folded(), "pragma_") || strings.HasPrefix(name.Folded(), "sqlite_")), table != nil && tokens.At(next).Is("("):
		return "", 0, refuse(pos, "reading "+name.Name()+" here", "store its rows in a table first")
	case table == nil: // a table function, or else for SQLite to report
		return written, next, nil
	}
	if text, err = r.worldName(table, pos); err != nil || tokens.At(use.Index-1).Is("in") {
		return text, next, err
	}
	if tokens.At(next).Is("as") {
		name, next = tokens.At(next+1), next+2
	} else if t := tokens.At(next); t.IsName() && !t.Is(afterTable...) && !(t.Is("window") && tokens.At(next+2).Is("as")) {
		name, next = t, next+1
	}
	if tokens.At(next).Is("indexed") { // a hint, which cannot change the answer
		next += 3
	} else if tokens.At(next).Is("not") {
		next += 2
	}
	return text + " AS " + token.Quote(name.Name()), min(next, len(tokens)), nil
}

// worldName returns the name that a table or view has in each world.
func (r *rewriter) worldName(table *schema.Table, pos int) (string, error) {
	w := r.world
	if name, known := w.names[table]; known {
		return name, nil
	}
	if table.View == nil {
		feed := r.newFeed(r.newStage(plan.Group, pos, 0), false)
		feed.Of, w.stored[feed], w.names[table] = table.Name, table, feed.Name
		return feed.Name, nil
	}
	if err := refuseRandom(table.View); err != nil {
		return "", fault.Move(err, pos)
	}
	name := "pq_view" + r.newAlias()[len("pq"):]
	w.names[table] = name
	w.meet(table.View)
	text, err := r.lower(table.View, nil)
	w.views = append(w.views, storage.View{Name: name, SQL: text, Columns: table.ViewColumns})
	return name, fault.Within(err, pos, "in view "+table.Name)
}

// usedFeeds returns the feeds that some queries or the views read. It gives those of
// stored tables the columns that they might name.
func (r *rewriter) usedFeeds(queries ...string) (feeds []*plan.Feed, err error) {
	for _, view := range r.world.views {
		queries = append(queries, view.SQL)
	}
	tokens, names, all := token.All(strings.Join(queries, "\n")), map[string]bool{}, false
	for i, t := range tokens {
		before := tokens.At(i - 1)
		all = all || t.Is("natural") || t.Is("*") && before.Is("select", "distinct", "all", ",", ".") || before.Is("in") && t.IsName()
		names[t.Folded()] = true
	}
	for _, feed := range r.world.feeds {
		if !names[feed.Name] {
			continue
		}
		if feeds = append(feeds, feed); r.world.stored[feed] != nil {
			if err := r.readStored(feed, r.world.stored[feed], names, all); err != nil {
				return nil, err
			}
		}
	}
	return feeds, nil
}
