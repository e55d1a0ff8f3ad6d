package rewrite

import (
	"slices"

	"github.com/pqsh/pqsh/catalog"
	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/plan"
)

// A sum takes a REAL for its first 15 digits. Were a row compared with it by all its digits,
// 1.1 * 3 would be above an average of nothing but itself. So a row's REAL that has more digits
// ties with any sum or average that shares the first 15. That includes 2.0/3 and two thirds.

// makeup says which aggregates of uncertain rows a value is made of.
type makeup uint8

const (
	ofAggregate makeup = 1 << iota
	ofSum              // a SUM, TOTAL or AVG
)

// makeups has that of each column of a table, by name.
type makeups map[string]makeup

// digits applies the rule to a plan.
type digits struct {
	stages  map[string]makeups
	derived map[*ast.Select]makeups
	applied bool
}

// alignDigits is that rule. It reports whether the plan has any such comparison.
func (r *rewriter) alignDigits(p *plan.Plan) bool {
	d := &digits{stages: map[string]makeups{}, derived: map[*ast.Select]makeups{}}
	for _, stage := range p.AllStages() {
		read := map[int]makeup{}
		for _, in := range r.inputs[stage] {
			from := d.enter(in.from)
			in.where, in.columns = mapped(in.where, from.aligned), mapped(in.columns, from.aligned)
			for c, e := range in.columns {
				read[c] |= from.makeupOf(e)
			}
		}
		d.stages[stage.Name] = makeupsOf(stage, read)
	}
	return d.applied
}

// comparesRowsWithSums reports whether the rule would apply to a query that is simulated, and so goes without it.
func comparesRowsWithSums(c *catalog.Catalog, q *ast.Query, pos int, options plan.Options) bool {
	r := newRewriter(c)
	options.Simulate = false
	p, err := r.answer(q, pos, options, (*outermost).answers)
	if err != nil {
		return false
	}
	p.Stages = r.beneath(p.Answer)
	return r.alignDigits(p)
}

// makeupsOf returns those of a stage's columns, given those of its input's.
func makeupsOf(stage *plan.Stage, read map[int]makeup) makeups {
	var columns []makeup
	firstArg := 0
	switch stage.Rule {
	case plan.Window:
		for _, c := range stage.Ordering.Passed {
			columns = append(columns, read[c])
		}
	case plan.Group:
		for firstArg = stage.Keys + len(stage.Fixed); len(columns) < firstArg; {
			columns = append(columns, read[len(columns)])
		}
	case plan.Domain:
		columns = append(columns, 0)
		fallthrough
	default:
		for c := range len(read) {
			columns = append(columns, read[c])
		}
	}
	for _, a := range stage.Aggregates {
		own := ofAggregate
		if a.Func == plan.Sum || a.Func == plan.Total || a.Func == plan.Avg {
			own |= ofSum
		} else if a.Func == plan.Min || a.Func == plan.Max {
			own |= read[firstArg+a.Arg]
		}
		columns = append(columns, own)
	}
	named := makeups{}
	for c, own := range columns {
		named[plan.ColumnName(c)] = own
	}
	return named
}

// aligning is the rule for the expressions over one FROM.
type aligning struct {
	*digits
	tables map[string]makeups // by alias
}

func (d *digits) enter(sources []*ast.Source) aligning {
	from := aligning{d, map[string]makeups{}}
	for _, source := range sources {
		if from.tables[source.Alias] = d.stages[stageRead(source)]; source.Union != nil {
			from.tables[source.Alias] = d.derive(source.Union)
		}
		source.On = mapped(source.On, from.aligned)
	}
	return from
}

func (d *digits) derive(union []*ast.Select) makeups {
	if own := d.derived[union[0]]; own != nil {
		return own
	}
	own := makeups{}
	for _, s := range union {
		from := d.enter(s.From)
		s.Where, s.Items = mapped(s.Where, from.aligned), slices.Clone(s.Items)
		for i, item := range s.Items {
			s.Items[i].Expr = from.aligned(item.Expr)
			own[item.Name] |= from.makeupOf(item.Expr)
		}
	}
	d.derived[union[0]] = own
	return own
}

func (from aligning) makeupOf(e *ast.Expr) (all makeup) {
	if e.Kind == ast.Column {
		return from.tables[e.Path[0]][e.Path[1]]
	}
	for _, arg := range e.Args {
		all |= from.makeupOf(arg)
	}
	return all
}

// rowBeside returns which of two operands comes from a row while the other has a sum, or else -1.
func (from aligning) rowBeside(a, b *ast.Expr) int {
	for i, pair := range [][2]*ast.Expr{{a, b}, {b, a}} {
		if row := pair[0]; from.makeupOf(pair[1])&ofSum != 0 && from.makeupOf(row) == 0 && row.Kind != ast.Row && row.Has(ast.Column) {
			return i
		}
	}
	return -1
}

// digitsOf returns a REAL's first 15 digits or, for a side of -1 or 1, an end of the REALs that have them.
func digitsOf(e *ast.Expr, side string) *ast.Expr {
	return ast.Function("pq_digits", e, ast.Constant(side))
}

func isDigits(e *ast.Expr) bool { return e.Kind == ast.Call && e.Text == "pq_digits" }

// isAligned reports whether e is a comparison that the rule has made. Its last argument
// means the same as all of it, if numbers are compared.
func isAligned(e *ast.Expr) bool {
	return isCase(e) && e.Args[0].Kind == ast.Binary && isDigits(e.Args[0].Args[0]) && e.Args[0].Text == "is"
}

// aligned returns an expression with the rule applied to its comparisons.
func (from aligning) aligned(e *ast.Expr) *ast.Expr {
	if from.makeupOf(e)&ofSum == 0 || isAligned(e) {
		return e
	}
	e, _ = e.MapArgs(func(arg *ast.Expr) (*ast.Expr, error) { return from.aligned(arg), nil })
	if e.Kind == ast.Between && max(from.rowBeside(e.Args[0], e.Args[1]), from.rowBeside(e.Args[0], e.Args[2])) >= 0 {
		return from.aligned(spelledOut(e))
	} else if _, compares := changesAt[e.Text]; e.Kind != ast.Binary || !compares || e.Text == "is" || e.Text == "is not" {
		return e
	}
	e, _ = e.MapArgs(func(arg *ast.Expr) (*ast.Expr, error) { return from.offset(arg), nil })
	at := from.rowBeside(e.Args[0], e.Args[1])
	if at < 0 {
		return e
	}
	row, sum := e.Args[at], e.Args[1-at]
	thresholds, _ := thresholdsOf(e, 1-at)
	tied := &ast.Expr{Kind: ast.Between, Text: "between", Args: []*ast.Expr{sum, digitsOf(row, "-1"), digitsOf(row, "1")}}
	if t := thresholds[0]; t.below != t.above {
		tied = ast.Op(e.Args[0], e.Text, e.Args[1])
		tied.Args[at] = digitsOf(row, map[bool]string{false: "-1", true: "1"}[t.above])
	} else if e.Text == "<>" {
		tied.Text = "not between"
	}
	from.applied = true
	// Any other value keeps its affinity and collation.
	isShort := ast.Op(digitsOf(row, "0"), "is", ast.Unary("+", row))
	return &ast.Expr{Kind: ast.Template, Parts: []string{"CASE WHEN ", " THEN ", " ELSE ", " END"}, Args: []*ast.Expr{isShort, e, tied}}
}

// offset serves an operand of a comparison such as x - AVG(x) > 0 or x / SUM(x) = 1, where x is rounded.
func (from aligning) offset(e *ast.Expr) *ast.Expr {
	if e.Kind != ast.Binary || !slices.Contains([]string{"+", "-", "*", "/"}, e.Text) {
		return e
	}
	e = ast.Op(from.offset(e.Args[0]), e.Text, from.offset(e.Args[1]))
	if at := from.rowBeside(e.Args[0], e.Args[1]); at >= 0 && (e.Text == "-" || e.Text == "/" && at == 0) && !isDigits(e.Args[at]) {
		e.Args[at], from.applied = digitsOf(e.Args[at], "0"), true
	}
	return e
}

// spelledOut returns a BETWEEN as two comparisons.
func spelledOut(e *ast.Expr) *ast.Expr {
	within := ast.Op(ast.Op(e.Args[0], ">=", e.Args[1]), "and", ast.Op(e.Args[0], "<=", e.Args[2]))
	if e.Text == "not between" {
		return ast.Unary("not", within)
	}
	return within
}
