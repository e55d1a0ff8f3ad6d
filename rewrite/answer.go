package rewrite

import (
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/sql"
)

// outermost is the query that the user asked. Its ORDER BY, LIMIT and HAVING on
// prob act on the list of answers, not inside a world.
type outermost struct {
	*rewriter
	*ast.Query
	plan          *plan.Plan
	bounds, holds bool
	// filters are the conjuncts of HAVING that name prob.
	filters []*ast.Expr
	scopes  []*scope
}

// answer plans the outermost query, given a way to plan its list of answers.
func (r *rewriter) answer(q *ast.Query, pos int, options plan.Options, answers func(*outermost, env) error) (*plan.Plan, error) {
	e := env{}.within(q)
	o := &outermost{rewriter: r, Query: q, plan: &plan.Plan{}, bounds: options.Bounds, holds: options.Hold}
	if err := answers(o, e); err != nil {
		return nil, err
	}
	if err := o.limit(e); err != nil {
		return nil, err
	}
	if o.plan.Answer.Summaries != nil {
		return o.plan, nil
	} else if o.holds {
		return nil, fault.At(fault.Invalid, pos, "a distribution needs a single SELECT whose last item is an aggregate")
	}
	o.plan.Names = slices.Concat(o.plan.Names, probabilityNames(o.bounds))
	return o.plan, o.finish()
}

// answers plans the list of answers. The last step is the projection rule of
// Figure 2.1: equal rows are one answer, whose lineage is the disjunction of theirs.
func (o *outermost) answers(e env) error {
	last := o.Arms[len(o.Arms)-1].Tokens
	var final *selection
	if last[0].Is("select") && (len(o.Arms) == 1 || last.Find(0, "having") < len(last)) {
		parsed, err := o.parseLast()
		if err != nil {
			return err
		}
		if o.summarises(parsed) {
			_, err := o.summaries(&scope{rewriter: o.rewriter, env: e}, parsed, last[0].Pos)
			return err
		}
		o.takeFilters(parsed)
		for i, item := range parsed.Items {
			if isLineage(item.Expr) && len(item.Expr.Args) == 0 && len(o.Arms) == 1 {
				parsed.Items[i].Expr = lineageItem
			}
		}
		if final, err = o.resolveSelect(parsed, e, last[0].Pos); err != nil {
			return err
		}
		for i, e := range final.bound {
			if ast.Equal(e, lineageItem) {
				o.plan.Lineage = append(o.plan.Lineage, i)
			}
		}
	}
	if len(o.Arms) == 1 && final != nil && final.isGrouped() {
		return o.groups(final)
	}
	rel, err := o.compound(o.Arms, true, func(i int) (*relation, error) {
		if i == len(o.Arms)-1 && final != nil {
			return final.relation()
		}
		return o.arm(o.Arms[i].Tokens, e)
	})
	if err != nil {
		return err
	}
	o.scopes = rel.scopes
	o.list(rel.names, rel.arms)
	return nil
}

// parseLast parses the query's last SELECT, and holds its last item if that is wanted.
func (o *outermost) parseLast() (*ast.Select, error) {
	parsed, err := sql.ParseSelect(o.Arms[len(o.Arms)-1].Tokens)
	if err == nil && o.holds && len(o.Arms) == 1 {
		item := &parsed.Items[len(parsed.Items)-1]
		item.Expr = &ast.Expr{Kind: ast.Call, Pos: item.Expr.Pos, Text: plan.SummaryNames[plan.Hold], Args: []*ast.Expr{item.Expr}}
	}
	return parsed, err
}

// takeFilters takes the conditions on prob out of HAVING.
func (o *outermost) takeFilters(parsed *ast.Select) {
	for _, cond := range parsed.Having {
		if o.namesProb(cond) {
			o.filters = append(o.filters, cond)
		}
	}
	parsed.Having = slices.DeleteFunc(parsed.Having, o.namesProb)
}

// lineageItem holds the place of LINEAGE() until the answers are known. No
// parsed literal has its spelling.
var lineageItem = ast.Constant("(NULL)")

func isLineage(e *ast.Expr) bool { return e.Kind == ast.Call && e.Text == "lineage" }

func (o *outermost) list(names []string, arms []*arm) {
	o.plan.Answer = o.newStage(plan.Merge, o.Arms[0].Tokens[0].Pos, len(names), arms...)
	o.plan.Names = names
	for i := range names {
		o.plan.Columns = append(o.plan.Columns, i)
	}
}

func (o *outermost) groups(s *selection) error {
	s.isAnswer = true
	g, err := s.group()
	if err != nil {
		return err
	}
	o.scopes = []*scope{s.scope}
	columns, ok := g.direct()
	if !ok {
		o.list(s.names, []*arm{g.outcomes()})
		return nil
	}
	o.plan.Answer, o.plan.Names, o.plan.Columns = g.stage, s.names, columns
	return nil
}

// namesProb reports whether e uses prob outside an aggregate, where it would be
// a stored column.
func (o *outermost) namesProb(e *ast.Expr) bool {
	return slices.ContainsFunc(probabilityNames(o.bounds), e.IsName) || !e.IsAggregate() && slices.ContainsFunc(e.Args, o.namesProb)
}

func probabilityNames(bounds bool) []string {
	if bounds {
		return []string{"prob", "prob_lo", "prob_hi"}
	}
	return []string{"prob"}
}

func (o *outermost) limit(e env) error {
	if o.Limit == nil {
		return nil
	}
	offset := o.Offset
	if offset == nil {
		offset = token.Made("0", 0)
	}
	query := slices.Concat(token.Made("SELECT", 0), o.Limit, token.Made(",", 0), offset)
	if tables, err := o.uncertainIn(query, e.with); err != nil {
		return err
	} else if len(tables) > 0 {
		return refuse(o.LimitPos, "a subquery in LIMIT", "")
	}
	o.plan.Limit = standalone(query, e.with)
	if _, err := o.catalog.Columns(o.plan.Limit); err != nil {
		return placeIn(o.Limit, err)
	}
	return nil
}

func answerColumn(i int) *ast.Expr { return ast.ColumnOf(plan.AnswerTable, plan.ColumnName(i)) }

// finish plans the filters and ORDER BY. Sorting by plain columns is left to
// the engine, which can do it lazily; anything else goes back to SQLite.
func (o *outermost) finish() error {
	var columns, filters []*ast.Expr
	for i := range o.plan.Names {
		columns = append(columns, answerColumn(i))
	}
	for _, cond := range o.filters {
		filter, err := o.overAnswers(cond, "a condition on prob")
		if err != nil {
			return err
		}
		filters = append(filters, filter)
	}
	plain := filters == nil
	var terms []string
	for i, order := range o.OrderBy {
		key, err := o.sortKey(order.Expr, i, columns)
		if err != nil {
			return err
		}
		column := indexOf(columns, key)
		plain = plain && column >= 0
		o.plan.Order = append(o.plan.Order, plan.Order{Column: column, Descending: order.Descending, NullsLast: order.NullsLast})
		terms = append(terms, sortTerm(key, order))
	}
	if !plain {
		b := block{from: []*ast.Source{{Path: []string{"temp", plan.AnswerTable}}}, where: filters}
		// The answers are stored in order, and the last column numbers them.
		terms = append(terms, sql.PrintExpr(answerColumn(len(columns))))
		o.plan.Order, o.plan.Finish = nil, sql.PrintSelect(b.selecting(columns))+" ORDER BY "+strings.Join(terms, ", ")
	}
	return nil
}

func sortTerm(key *ast.Expr, order ast.Order) string {
	if _, isNumber := ordinal(key); isNumber { // a constant item, which must not be read as a column's number
		key = ast.Constant("NULL")
	}
	term := sql.PrintExpr(key)
	if order.Descending {
		term += " DESC"
	}
	if order.NullsLast {
		return term + " NULLS LAST"
	}
	return term + " NULLS FIRST"
}

func (o *outermost) sortKey(term *ast.Expr, index int, columns []*ast.Expr) (*ast.Expr, error) {
	if term.Kind == ast.Collate {
		for _, s := range o.scopes {
			if bound, _ := s.bind(term); indexOf(s.bound, bound) >= 0 {
				return answerColumn(indexOf(s.bound, bound)), nil
			}
		}
		return term.MapArgs(func(e *ast.Expr) (*ast.Expr, error) { return o.sortKey(e, index, columns) })
	}
	if _, ok := ordinal(term); ok {
		return numberedKey(term, term, index, columns)
	}
	for _, s := range o.scopes {
		if item := s.aliased(term); item != nil && !slices.ContainsFunc(probabilityNames(o.bounds), term.IsName) {
			if bound, _ := s.bindItem(item); indexOf(s.bound, bound) >= 0 {
				return answerColumn(indexOf(s.bound, bound)), nil
			}
		}
	}
	return o.overAnswers(term, "ORDER BY")
}

// overAnswers rewrites an expression over the select list and prob.
func (o *outermost) overAnswers(e *ast.Expr, clause string) (_ *ast.Expr, err error) {
	for _, s := range o.scopes {
		withProb := *s
		withProb.answer = map[string]*ast.Expr{}
		for i, name := range probabilityNames(o.bounds) {
			withProb.answer[name] = answerColumn(len(o.plan.Columns) + i)
		}
		bound, bindErr := withProb.bind(e)
		if bindErr != nil {
			if err == nil {
				err = bindErr
			}
			continue
		}
		bound = bound.Replace(func(e *ast.Expr) *ast.Expr {
			if i := indexOf(s.bound, e); i >= 0 {
				return answerColumn(i)
			}
			return nil
		})
		stray := bound.Find(func(e *ast.Expr) bool {
			return e.Kind == ast.Column && e.Path[0] != plan.AnswerTable || e.Kind == ast.Random || e.IsAggregate() || e.Varies || e.Windowed
		})
		if stray == nil {
			return bound, nil
		}
		advice := "it acts on the list of answers, so select the value too"
		if o.Limit != nil && clause == "ORDER BY" {
			advice += ". To keep the first rows of each world, write SELECT * FROM (…) around the query"
		}
		err = refuse(stray.Pos, clause+" with a value that is not in the select list", advice)
	}
	return nil, err
}
