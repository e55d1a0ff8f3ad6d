package pctable

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/pqsh/pqsh/internal/execute/cell"
	"github.com/pqsh/pqsh/internal/execute/keys"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// cells is the source for a pc-table. Equal cells are parsed once.
type cells struct {
	ctx       context.Context
	table     *schema.Table
	variables *variables
	texts     *keys.Index
	parsed    []parsedCell // by the number of the text
	numbers   []int32
}

type parsedCell struct {
	done  bool
	cases []cell.Case
}

func (r *Reader) newCells(table *schema.Table) (*cells, error) {
	database := table.Schema
	if database == "temp" {
		database = "main"
	}
	if r.variables[database] == nil {
		stored, err := r.catalog.Variables(database)
		if err != nil {
			return nil, err
		}
		r.variables[database] = &variables{store: r.maker(), stored: stored, made: map[string][]cell.Case{}}
	}
	return &cells{ctx: r.ctx, table: table, variables: r.variables[database], texts: keys.New(1)}, nil
}

func (s *cells) read(columns []value.Column, out *shares) error {
	s.numbers = s.texts.Add(s.numbers[:0], columns[1:])
	s.parsed = append(s.parsed, make([]parsedCell, s.texts.Len()-len(s.parsed))...)
	for i, n := range s.numbers {
		if columns[0].Kinds[i] == value.Null {
			out.conds = append(out.conds, lineage.True)
			continue
		}
		parsed := &s.parsed[n]
		if !parsed.done {
			if err := s.ctx.Err(); err != nil { // one cell can have very many cases
				return err
			}
			cases, err := s.parse(columns[1].At(i))
			if err != nil {
				return fault.New(fault.BadData, "%s: bad lineage %.80s: %v", rowName(s.table, columns[0].At(i)), columns[1].At(i).SQL(), err)
			}
			*parsed = parsedCell{true, cases}
		}
		switch cases := parsed.cases; {
		case len(cases) == 0:
			out.conds = append(out.conds, lineage.False)
		case len(cases) == 1 && cases[0].Value == 1:
			out.conds = append(out.conds, cases[0].When)
		default:
			if out.bags == nil {
				out.bags = map[int][]cell.Case{}
			}
			out.conds, out.bags[i] = append(out.conds, lineage.False), cases
		}
	}
	return nil
}

func (s *cells) parse(v value.Value) ([]cell.Case, error) {
	text := v.Text()
	if v = value.Canonical(v, value.Binary); v.Kind() == value.Integer {
		text = v.SQL()
	} else if v.Kind() != value.Text {
		return nil, errors.New("it must be text or an integer")
	}
	cases, err := cell.Parse(text, s.variables.store.Store, s.variables.lookup)
	if err == nil && len(cases) > 0 && cases[0].Value < 0 {
		err = fmt.Errorf("the row could have %d copies", cases[0].Value)
	}
	return cases, err
}

// variables are the named variables of one database. Each is checked and made
// when a cell first names it.
type variables struct {
	store  maker
	stored map[string]*schema.Variable
	made   map[string][]cell.Case
}

func (vs *variables) lookup(name string) ([]cell.Case, error) {
	folded := value.Lower(name)
	if cases, ok := vs.made[folded]; ok {
		return cases, nil
	}
	v := vs.stored[folded]
	if v == nil {
		return nil, fmt.Errorf("unknown variable %.80s", name)
	}
	values, probs, rest, err := lawOf(v)
	if err != nil {
		return nil, err
	}
	var cases []cell.Case
	for i, event := range vs.store.Variable(nil, probs, rest) {
		if event != lineage.False {
			cases = append(cases, cell.Case{Value: values[i], When: event})
		}
	}
	vs.made[folded] = slices.Clip(cases)
	return vs.made[folded], nil
}

// CheckVariable reports what is wrong with a variable, if anything.
func CheckVariable(v *schema.Variable) error {
	_, _, _, err := lawOf(v)
	return err
}

// lawOf returns a variable's nonzero values, ascending, with their
// probabilities and that of 0.
func lawOf(v *schema.Variable) (values []int64, probs []float64, rest float64, err error) {
	order, all := make([]int, len(v.Values)), make([]float64, len(v.Values))
	for i, stored := range v.Values {
		if value.Canonical(stored, value.Binary).Kind() != value.Integer {
			return nil, nil, 0, fault.New(fault.BadData, "variable %s: the value %.80s is not an integer", v.Name, stored.SQL())
		}
		if order[i], all[i] = i, v.Probs[i].Float(); !v.Probs[i].IsNumber() || !isProbability(all[i]) {
			return nil, nil, 0, badProbability(fmt.Sprintf("variable %s, value %d", v.Name, stored.Int()), v.Probs[i])
		}
	}
	sum, rest, ok := settle(all, false)
	if !ok {
		return nil, nil, 0, fault.New(fault.BadData, "variable %s: the probabilities sum to %.10g, which is past 1", v.Name, sum)
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(v.Values[a].Int(), v.Values[b].Int()) })
	for k, i := range order {
		switch n := v.Values[i].Int(); {
		case k > 0 && n == v.Values[order[k-1]].Int():
			return nil, nil, 0, fault.New(fault.BadData, "variable %s: the value %d is listed twice", v.Name, n)
		case n == 0:
			rest += all[i]
		default:
			values, probs = append(values, n), append(probs, all[i])
		}
	}
	return values, probs, rest, nil
}
