package nested

import (
	"slices"
	"strconv"
	"strings"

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
		all, err := r.forEach(name, query, d)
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

func (r *Replacer) forEach(name string, query token.List, d *domain) (all storage.Stage, err error) {
	with, rest := cutWith(query)
	c := cutClauses(rest)
	if err := checkCorrelated(c); err != nil {
		return all, err
	}
	query = slices.Concat(with, c.joinedTo(d).tokens())
	turns, err := r.inTurns(query, d)
	if err != nil {
		return all, err
	}
	met, ungrouped := map[int64]bool{}, len(c.group) == 0
	for _, turn := range turns {
		answers, err := r.answer(name, turn, AsAsked)
		if err == nil && ungrouped {
			err = r.meet(name, turn, answers, met)
		}
		if err != nil {
			return all, err
		}
		all.Columns, all.Types, all.Rows = answers.Columns, answers.Types, append(all.Rows, answers.Rows...)
	}
	if !ungrouped {
		return all, nil
	}
	empty, err := r.overNoRows(name, query, d, met)
	all.Rows = append(all.Rows, empty.Rows...)
	return all, err
}

// placeIn returns the column of some answers that has the place of their outer values.
func placeIn(answers storage.Stage) int { return slices.Index(answers.Columns, placeColumn) }

func isOuter(e *ast.Expr) bool { return e.Kind == ast.Name && e.Path[0] == outerAlias }

// checkCorrelated refuses what would mean something else once the domain is joined.
func checkCorrelated(c clauses) (err error) {
	if mentions(c.from, outerAlias) && c.from.Find(0, "right", "full") < len(c.from) {
		return refuse(c.from[0].Pos, "an outer column in a RIGHT or FULL join beneath a summary", "move it to WHERE")
	}
	// In a simulation such a HAVING can remove the one group, whose prob would then not be 1.
	having := parseItem(c.having[min(1, len(c.having)):], nil)
	if having != nil && len(c.group) == 0 && outside(having.Expr, isSummary, (*ast.Expr).IsAggregate) && mentions(slices.Concat(c.items, c.having, c.order), probNames...) {
		return refuse(c.having[0].Pos, "prob beside a HAVING on an aggregate, in a correlated SELECT with summaries,", "ask for the PROBABILITY of the condition")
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

// joinedTo returns a SELECT that has groups of its own for each row of a domain.
func (c clauses) joinedTo(d *domain) clauses {
	pos := c.head[0].Pos
	if c = c.mapped(partitioned); len(c.group) > 0 {
		c.group = around("", c.group, ", "+outerPlace)
	} else if c.group = token.Made("GROUP BY "+outerPlace, pos); !calls(c.items, severalNames) {
		c = c.mapped(certainly)
	}
	c.items, c.window = around("", c.items, ", "+outerPlace+" AS "+placeColumn), nil
	switch source := "temp." + d.Name + " AS " + outerAlias; {
	case len(c.from) == 0:
		c.from = token.Made("FROM "+source, pos)
	case mentions(c.from, outerAlias):
		c.from = around("FROM "+source+",", c.from[1:], "")
	default:
		c.from = around("", c.from, ", "+source)
	}
	return c
}

// inTurns returns the queries that between them cover a domain. There is one, unless a derived
// table or CTE has an outer name. It cannot see the domain, so each row then has a query of its own.
func (r *Replacer) inTurns(query token.List, d *domain) (turns []token.List, _ error) {
	hidden := r.unresolved(query)
	if hidden == nil {
		return []token.List{query}, nil
	}
	for place := range max(1, len(d.Rows)) { // since the columns are needed anyway
		turn, only := query, placeColumn+" = "+strconv.Itoa(place)
		for _, at := range slices.Backward(hidden) {
			column := slices.Index(d.Columns, query[at.to-1].Text)
			if column < 0 || d.Types[column].Collation != value.Binary || compares(query, at) && mentions(query, "collate") {
				return nil, refuse(query[at.from].Pos, "an outer column with a collation, in a derived table or CTE beneath a summary,",
					"compare it in the WHERE of the SELECT that has the summary")
			}
			text := "(SELECT " + d.Columns[column] + " FROM temp." + d.Name + " WHERE " + only + ")"
			if compares(query, at) { // where the column's collation would count, and a subquery has none
				text += " COLLATE BINARY"
			}
			turn = slices.Concat(turn[:at.from], token.Made(text, query[at.from].Pos), turn[at.to:])
		}
		alias := 0
		for !turn[alias].Is("as") || !turn[alias+1].Is(outerAlias) {
			alias++
		}
		from := alias - len(token.All("temp."+d.Name))
		turns = append(turns, slices.Concat(turn[:from], around("(SELECT * FROM", turn[from:alias], "WHERE "+only+" LIMIT 1)"), turn[alias:]))
	}
	return turns, nil
}

// compares reports whether a name is the first operand of a comparison.
func compares(query token.List, name span) bool {
	if query.At(name.from-1).Is("+") && query.At(name.from-2).Is("(") {
		name = span{name.from - 2, name.to + 1}
	}
	return !query.At(name.from-1).Is("||") && query.At(name.to).Is("=", "==", "<>", "!=", "<", "<=", ">", ">=", "is", "in", "not", "between", "when")
}

// meet marks the places of the outer values for which a joined query can have rows, before any HAVING.
func (r *Replacer) meet(name string, query token.List, answers storage.Stage, met map[int64]bool) (err error) {
	mark := func() {
		for _, row := range answers.Rows {
			met[row[placeIn(answers)].Int()] = true
		}
	}
	mark()
	with, rest := cutWith(query)
	if c := cutClauses(rest); len(c.having) > 0 {
		listing := clauses{head: c.head, items: token.Made(outerPlace+" AS "+placeColumn, c.head[0].Pos), from: c.from, where: c.where}
		answers, err = r.engine.Answer(name, slices.Concat(with, listing.tokens()), AsAsked)
		mark()
	}
	return err
}

// overNoRows answers a joined query for the rows of its domain that have not met any.
func (r *Replacer) overNoRows(name string, query token.List, d *domain, met map[int64]bool) (storage.Stage, error) {
	var places []string
	for place := range d.Rows {
		if !met[int64(place)] {
			places = append(places, strconv.Itoa(place))
		}
	}
	tables, err := rewrite.Reads(r.engine.Catalog(), query)
	if err != nil || places == nil {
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
	c.from = token.Made("FROM temp."+d.Name+" AS "+outerAlias+
		", (SELECT 1 UNION ALL SELECT 1 FROM "+token.Quote(tables[0].Schema, tables[0].Name)+" WHERE 0)", c.head[0].Pos)
	c.where = token.Made("WHERE "+outerPlace+" IN (SELECT value FROM json_each('["+strings.Join(places, ",")+"]'))", c.head[0].Pos)
	query = slices.Concat(with, c.tokens())
	answers, err := r.answer(name, query, Exactly)
	if fault.Is(err, fault.Unsupported) || fault.Is(err, fault.TooLarge) {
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
