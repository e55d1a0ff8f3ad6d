package sql

import (
	"slices"
	"strconv"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/token"
)

// Parse finds what kind of statement text is, and its parts. It checks the
// syntax only of the statements that pqsh adds to SQLite's.
func Parse(text string) (*ast.Statement, error) {
	if len(text) > token.MaxText {
		return nil, token.ErrTooLong
	}
	s := &ast.Statement{Text: text}
	first, count, mayRead, err := survey(s)
	switch {
	case err != nil:
		return nil, err
	case first.Kind == token.End:
		s.Verb = ast.Empty
		return s, nil
	case first.Is("insert", "replace", "update") && !mayRead:
		return s, nil // often huge, so not worth keeping as tokens
	case count > maxTokens:
		return nil, fault.New(fault.TooLarge, "the statement has more than %d tokens: put its data in a table", maxTokens)
	}
	s.Tokens = token.All(text)
	for s.Tokens[0].Is(";") {
		s.Tokens = s.Tokens[1:]
	}
	for s.Tokens[len(s.Tokens)-1].Is(";") {
		s.Tokens = s.Tokens[:len(s.Tokens)-1]
	}
	if err := checkShape(s.Tokens); err != nil {
		return nil, err
	}
	new(numbering).apply(s.Tokens)
	return s, (&reader{Statement: s}).statement()
}

// survey passes over the text without keeping its tokens.
func survey(s *ast.Statement) (first token.Token, count int, mayRead bool, err error) {
	var (
		state  splitState
		params numbering
	)
	for t := token.Next(s.Text, 0); t.Kind != token.End; t = token.Next(s.Text, t.End()) {
		switch count++; {
		case t.Is(";"), t.Kind == token.Unclosed && strings.HasPrefix(t.Text, "/*"):
		case first.Kind == token.End:
			first = t
		case state == atStart:
			return first, count, false, fault.At(fault.Invalid, t.Pos, "expected one statement, but another follows it")
		case t.Kind == token.Param:
			params.number(t.Text)
		case t.Is("from", "in"), t.Is(prefixWords...):
			mayRead = true
		case t.IsName() && len(t.Text) <= len(`"pq_variables"`) && t.Folded() == "pq_variables":
			s.NamesVariables = true
		}
		state = state.after(t)
	}
	s.Params = params.highest
	return first, count, mayRead, nil
}

// numbering gives parameters the numbers that SQLite gives them, so that they
// keep their meaning when pieces of a statement are moved or repeated.
type numbering struct {
	highest int
	named   map[string]int
}

func (n *numbering) number(param string) int {
	if number, err := strconv.Atoi(param[1:]); err == nil && param[0] == '?' {
		n.highest = max(n.highest, number)
		return number
	}
	if number, ok := n.named[param]; ok {
		return number
	}
	if n.highest++; param != "?" {
		if n.named == nil {
			n.named = map[string]int{}
		}
		n.named[param] = n.highest
	}
	return n.highest
}

func (n *numbering) apply(tokens token.List) {
	for i, t := range tokens {
		if t.Kind == token.Param {
			tokens[i].Text = "?" + strconv.Itoa(n.number(t.Text))
			tokens[i].Grown = int32(len(tokens[i].Text) - len(t.Text))
		}
	}
}

// reader steps through a statement's tokens.
type reader struct {
	*ast.Statement
	at int
}

func (r *reader) peek() token.Token { return r.Tokens.At(r.at) }

func (r *reader) take() token.Token {
	t := r.peek()
	r.at = min(r.at+1, len(r.Tokens))
	return t
}

// accept passes the keywords if they all come next.
func (r *reader) accept(keywords ...string) bool {
	for i, keyword := range keywords {
		if !r.Tokens.At(r.at + i).Is(keyword) {
			return false
		}
	}
	r.at += len(keywords)
	return true
}

func (r *reader) rest() token.List { return r.Tokens[r.at:] }

func (r *reader) table() {
	r.TablePos = r.peek().Pos
	r.Table, r.at = r.Tokens.Names(r.at)
}

// expected reports that something else must come next.
func (r *reader) expected(what string) error {
	t := r.peek()
	if t.Kind == token.End {
		return fault.Detail{Cause: fault.Syntax}.At(t.Pos, "syntax error: expected %s", what)
	}
	return fault.Detail{Cause: fault.Syntax}.At(t.Pos, "near \"%.40s\": syntax error: expected %s", t.Text, what)
}

func (r *reader) done() error {
	if r.at < len(r.Tokens) {
		return r.expected("the end of the statement")
	}
	return nil
}

func (r *reader) statement() error {
	if err := r.prefix(); err != nil {
		return err
	}
	switch {
	case r.accept("explain"):
		if r.Analyze = r.accept("analyze"); !r.Analyze && r.peek().Is("tree", "dot") {
			r.Drawing = r.take().Folded()
		}
		if r.accept("query", "plan"); startsQuery(r.rest()) {
			r.Verb, r.Query = ast.Explain, r.rest()
		}
	case r.accept("estimate"):
		if r.Verb, r.Query = ast.Estimate, r.rest(); !startsQuery(r.Query) {
			return r.expected("a query")
		}
	case r.accept("analyze"):
		r.Verb = ast.Analyze
		r.table()
	case startsQuery(r.Tokens):
		r.Verb, r.Query = ast.Ask, r.Tokens
	case r.peek().Is("with", "insert", "replace", "update", "delete"):
		r.change()
	case r.accept("create", "variable"):
		return r.createVariable()
	case r.accept("drop", "variable"):
		r.Verb, r.IfClause = ast.DropVariable, r.accept("if", "exists")
		return r.lastName("a variable's name")
	case r.accept("create", "evidence"):
		return r.createEvidence()
	case r.accept("drop", "evidence"):
		r.Verb, r.IfClause = ast.DropEvidence, r.accept("if", "exists")
		return r.lastName("the name of some evidence")
	case r.accept("create"):
		r.createTable()
	case r.accept("drop", "table"):
		r.Verb, r.IfClause = ast.DropTable, r.accept("if", "exists")
		r.table()
	case r.accept("alter", "table"):
		return r.alterTable()
	case r.accept("set"):
		return r.set()
	case r.accept("show"):
		r.Verb = ast.Show
		return r.lastName("a setting's name or ALL")
	}
	return nil
}

// startsQuery tells a query from an INSERT, UPDATE or DELETE led by WITH.
func startsQuery(tokens token.List) bool {
	if tokens.At(0).Is("with") {
		tokens = tokens[len(parseWith(tokens).Tokens):]
	}
	return tokens.At(0).Is("select", "values")
}

func (r *reader) change() {
	r.Verb = ast.Change
	if r.peek().Is("with") {
		r.at = len(parseWith(r.Tokens).Tokens)
	}
	with, verb := r.Tokens[:r.at], r.take()
	if r.accept("or") {
		r.take()
	}
	_ = r.accept("into") || r.accept("from")
	if r.table(); !verb.Is("insert", "replace") {
		return
	}
	start := r.Tokens.Find(r.at, "select", "with", "values")
	end := r.Tokens.Find(start, "returning", "on")
	for r.Tokens.At(end).Is("on") && !(r.Tokens.At(end+1).Is("conflict") && r.Tokens.At(end+2).Is("(", "do")) {
		end = r.Tokens.Find(end+1, "returning", "on")
	}
	query := r.Tokens[start:end]
	if len(query) == 0 || query[0].Is("values") && query.Find(0, setOperators...) == len(query) {
		return
	}
	if len(with) > 0 && query[0].Is("with") {
		query = slices.Concat(token.Made("SELECT * FROM (", query[0].Pos), query, token.Made(")", query[0].Pos))
	}
	r.Head, r.Query, r.Tail = r.Tokens[len(with):start], slices.Concat(with, query), r.Tokens[end:]
}

func (r *reader) createTable() {
	if r.Temp = r.accept("temp") || r.accept("temporary"); !r.accept("table") {
		return
	}
	r.Verb, r.IfClause = ast.CreateTable, r.accept("if", "not", "exists")
	if r.table(); r.accept("as") {
		r.Head, r.Query = r.Tokens[:r.at-1], r.rest()
	}
}

func (r *reader) alterTable() error {
	switch r.table(); {
	case len(r.Table) == 0:
	case r.accept("set"):
		return r.declaration()
	case r.accept("rename", "to"):
		r.Verb, r.NewName = ast.RenameTable, r.take()
	case r.accept("rename"):
		r.accept("column")
		r.Verb, r.Name = ast.RenameColumn, r.take()
		r.accept("to")
		r.NewName = r.take()
	case r.accept("drop") && !r.accept("constraint"):
		r.accept("column")
		r.Verb, r.Name = ast.DropColumn, r.take()
	}
	return nil
}
