package session

import (
	"errors"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
)

// sqliteOpinion returns what SQLite finds wrong with the statement as written.
// It does not know prob, or that * leaves a column out, so it may be mistaken.
func (st *statement) sqliteOpinion() error {
	text := st.Text
	if (st.Verb == ast.Explain || st.Verb == ast.Estimate) && !st.replaced() {
		text = strings.Repeat(" ", st.Query[0].Pos) + text[st.Query[0].Pos:]
	}
	stmt, err := st.db.Prepare(st.ctx, text)
	if err == nil {
		stmt.Close()
	}
	return st.inSQL(err)
}

// checkSyntax returns the errors about which SQLite cannot be mistaken.
func (st *statement) checkSyntax() error {
	err := st.sqliteOpinion()
	if cause := fault.DetailOf(err).Cause; fault.Is(err, fault.Invalid) && cause != fault.Syntax && cause != fault.Malformed {
		return nil
	}
	return err
}

// locate places an error that SQLite raised in rewritten SQL, if it raises the
// same for the statement as written.
func (st *statement) locate(err error) error {
	var rewritten, written *fault.Error
	if errors.As(err, &rewritten) && rewritten.Offset == fault.Nowhere && rewritten.Kind == fault.Invalid &&
		errors.As(st.sqliteOpinion(), &written) && written.Message == rewritten.Message {
		return written
	}
	return err
}

// explainMissing says why SQLite lacks one of pqsh's own names in a statement
// that was left to it.
func explainMissing(err error) error {
	e, ok := errors.AsType[*fault.Error](err)
	if !ok {
		return err
	}
	name := value.Lower(e.Name)
	if e.Cause == fault.NoFunction && slices.Contains(plan.BoundNames, name) {
		return e.Detail.At(e.Offset, "%s. It takes the call of a summary, in the SELECT that reads the uncertain table", e.Message)
	}
	if e.Cause == fault.NoFunction && (slices.Contains(plan.SummaryNames, name) || name == "lineage") || e.Cause == fault.NoColumn && name == "prob" {
		return e.Detail.At(e.Offset, "%s. It is for queries over uncertain tables, and this reads none: see ALTER TABLE … SET PROBABILITY", e.Message)
	}
	return err
}
