package session

import (
	"github.com/pqsh/pqsh/catalog"
	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/execute/pctable"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/rewrite"
	"github.com/pqsh/pqsh/sql"
)

// declare records a declaration, and checks it by reading every row as a query would.
func (st *statement) declare() error {
	table, err := st.catalog.Declare(st.Table, st.Declaration)
	if err != nil {
		return fault.Place(err, st.TablePos)
	}
	if table == nil || !table.Uncertain() {
		return nil
	}
	if err := st.warnOfDeclaration(table); err != nil {
		return err
	}
	if st.catalog, err = catalog.Load(st.ctx, st.db); err != nil {
		return err
	}
	p, err := rewrite.Query(st.catalog, token.All("SELECT 1 FROM "+token.Quote(table.Schema, table.Name)), plan.Options{})
	if err == nil {
		_, err = pctable.NewReader(st.ctx, st.db, st.catalog, nil).Read(p.Answer)
	}
	return fault.Move(err, st.Declaration.Exprs()[0].Pos)
}

func (st *statement) createVariable() error {
	v := &schema.Variable{Name: st.Name.Name()}
	if exists, err := st.catalog.HasVariable(v.Name); err != nil || exists && st.IfClause {
		return err
	} else if exists {
		return fault.At(fault.Invalid, st.Name.Pos, "variable %s already exists", v.Name)
	}
	for _, outcome := range st.Outcomes {
		query := "SELECT " + sql.PrintExpr(outcome.Value) + ", " + sql.PrintExpr(outcome.Probability)
		if tables, err := rewrite.Reads(st.catalog, token.All(query)); err != nil {
			return fault.Move(err, outcome.Value.Pos)
		} else if len(tables) > 0 && st.settings.uncertainty {
			return fault.At(fault.Unsupported, outcome.Probability.Pos, "a variable cannot be defined by a subquery over the uncertain table %s", tables[0].Name)
		}
		rows, err := st.db.Query(st.ctx, query, st.args...)
		if err != nil {
			return fault.Move(err, outcome.Probability.Pos)
		}
		v.Values, v.Probs = append(v.Values, rows[0][0]), append(v.Probs, rows[0][1])
	}
	if err := st.warnOfVariable(); err != nil {
		return err
	}
	if err := pctable.CheckVariable(v); err != nil {
		return fault.Move(err, st.Name.Pos)
	}
	return st.catalog.CreateVariable(v)
}

func (st *statement) dropVariable() error {
	exists, err := st.catalog.HasVariable(st.Name.Name())
	switch {
	case err != nil || !exists && st.IfClause:
		return err
	case !exists:
		return fault.At(fault.Invalid, st.Name.Pos, "no such variable: %s", st.Name.Name())
	}
	return st.catalog.DropVariable(st.Name.Name())
}

// alter runs a statement that creates, drops or renames a table or column.
func (st *statement) alter() (*Result, error) {
	if err := st.checkSyntax(); err != nil {
		return nil, err
	}
	if st.Verb == ast.DropTable {
		if err := st.keepEvidenceWhole(); err != nil {
			return nil, err
		}
	}
	notice, err := st.catalog.Follow(st.Statement)
	if err != nil {
		return nil, err
	}
	if st.Verb == ast.CreateTable && st.Query != nil {
		if result, err := st.store(); result != nil || err != nil {
			return result, err
		}
	}
	result, err := st.completeAltering()
	if err == nil && notice != "" {
		result.Notices = []string{notice}
	}
	return result, inTermsOfEvidence(err)
}
