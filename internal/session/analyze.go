package session

import (
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/sql"
)

// analyze runs SQLite's ANALYZE, and then builds the synopses.
func (st *statement) analyze() (*Result, error) {
	if err := st.db.Exec(st.ctx, st.Text); err != nil {
		return nil, fault.Place(err, st.TablePos)
	}
	notices, err := st.catalog.Analyze(st.Table, st.settings.synopsis, st.expectedCopies)
	return &Result{Notices: notices}, err
}

// expectedCopies returns each lineage cell of a table, and the expected copies of
// all the rows that have it.
func (st *statement) expectedCopies(t *schema.Table) ([][]value.Value, error) {
	session := &Session{db: st.db, settings: defaultSettings, ignoresEvidence: true}
	session.settings.Timeout, session.settings.Memory = st.settings.Timeout, st.settings.Memory
	cell := "(" + sql.PrintExpr(t.Lineage) + ") COLLATE BINARY"
	result, err := session.Run(st.ctx, "SELECT "+cell+", EXPECTED(COUNT(*)) FROM "+token.Quote(t.Schema, t.Name)+" GROUP BY 1", nil)
	if err != nil {
		return nil, err
	}
	defer result.Close()
	return result.all()
}
