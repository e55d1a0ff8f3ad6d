package session

import (
	"context"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/execute"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/session/nested"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/rewrite"
)

// change runs INSERT, UPDATE or DELETE. They act on the stored rows of their own
// table. Reading another uncertain table has no such meaning, unless it is the
// query of INSERT … SELECT.
func (st *statement) change() (*Result, error) {
	if st.settings.uncertainty && st.catalog.AnyUncertain() && nested.Mentions(st.catalog, st.Tokens) {
		if err := st.checkSyntax(); err != nil {
			return nil, err
		} else if err := st.answerInner(); err != nil {
			return nil, err
		}
	}
	rest := st.Tokens
	if st.Query != nil {
		rest = st.Tail
	}
	if st.settings.uncertainty && st.catalog.AnyUncertain() {
		tables, err := rewrite.Reads(st.catalog, rest)
		if err != nil {
			return nil, err
		}
		for _, table := range tables {
			if own, err := st.catalog.Find(st.Table); err != nil {
				return nil, err
			} else if table != own {
				return nil, fault.At(fault.Unsupported, st.TablePos, "a statement that changes %s cannot read the uncertain table %s, "+
					"except by INSERT … SELECT: SET uncertainty = off to read its stored rows", strings.Join(st.Table, "."), table.Name)
			}
		}
	}
	if st.Query != nil {
		if result, err := st.store(); result != nil || err != nil {
			return result, err
		}
	}
	if st.NamesVariables { // so that a failure takes the new table with it
		return st.complete(st.Text)
	}
	return nil, nil
}

// store runs CREATE TABLE … AS or INSERT … SELECT with the answers of an
// uncertain query as plain rows. It returns no result for a certain one.
func (st *statement) store() (*Result, error) {
	const table = "pq_result"
	var drop func() error
	q, err := st.attempt(func(ctx context.Context, q *execute.Query) (err error) {
		drop, err = q.Store(ctx, table)
		return err
	})
	if q == nil {
		return nil, err
	}
	var items, seen []string
	for i, name := range q.Columns() {
		if st.Verb == ast.CreateTable && name == "prob" && slices.Contains(seen, name) {
			return nil, fault.At(fault.Invalid, st.TablePos, "the table would have two columns named prob: give the selected one another name")
		}
		items, seen = append(items, plan.ColumnName(i)+" AS "+token.Quote(name)), append(seen, value.Lower(name))
	}
	text := st.Head.String()
	if st.Verb == ast.CreateTable {
		text += " AS"
	}
	result, err := st.complete(text + " SELECT " + strings.Join(items, ", ") + " FROM temp." + table + " WHERE 1 " + st.Tail.String())
	if err != nil {
		if fault.DetailOf(err).Cause == fault.ValueCount && !st.Influence {
			err = fault.New(fault.Invalid, "%v: the answers of an uncertain query end with the column prob%s", err,
				map[bool]string{true: ", and here with prob_lo and prob_hi"}[slices.Contains(q.Columns(), "prob_hi")])
		}
		return nil, fault.Move(err, st.TablePos)
	}
	result.Notices = q.Notices()
	return result, drop()
}
