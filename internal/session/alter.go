package session

import (
	"slices"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/session/nested"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
)

// completeAltering is complete for a statement that may rename a table or column, or drop a column.
// SQLite then checks every view, and fails at most of those with summaries. So any of them that
// does not have the name, nor a trigger, is set aside meanwhile.
func (st *statement) completeAltering() (*Result, error) {
	result, failure := st.complete(st.Text)
	if !fault.Is(failure, fault.Invalid) || st.Verb != ast.RenameTable && st.Verb != ast.RenameColumn && st.Verb != ast.DropColumn {
		return result, failure
	}
	name := st.Name.Folded()
	if st.Verb == ast.RenameTable {
		name = value.Lower(st.Table[len(st.Table)-1])
	}
	drops, creates, kept, err := st.viewsWithSummaries(name)
	if err != nil || drops == nil && !kept {
		return nil, failure
	}
	run := func(statements []string) {
		for i := 0; i < len(statements) && err == nil; i++ {
			err = fault.Move(st.db.Exec(st.ctx, statements[i]), fault.Nowhere)
		}
	}
	if run(drops); err == nil {
		if result, err = st.complete(st.Text); kept && fault.Is(err, fault.Invalid) {
			return nil, fault.Extend(failure, ". SQLite cannot always follow a change in a view with summaries: drop the view, and create it again")
		}
	}
	run(creates)
	return result, err
}

// viewsWithSummaries returns the statements that drop and create those that can be set aside
// while a name changes, and whether there are others.
func (st *statement) viewsWithSummaries(name string) (drops, creates []string, kept bool, _ error) {
	databases, err := st.db.Query(st.ctx, "SELECT name FROM pragma_database_list")
	if err != nil {
		return nil, nil, false, err
	}
	altered, _ := st.catalog.Find(st.Table)
	for _, row := range databases {
		database := row[0].Text()
		if database != "temp" && altered != nil && database != altered.Schema {
			continue
		}
		views, err := st.db.Query(st.ctx, "SELECT name, sql, name COLLATE NOCASE IN (SELECT tbl_name FROM "+token.Quote(database)+".sqlite_schema WHERE type = 'trigger' "+
			"UNION ALL SELECT tbl_name FROM sqlite_temp_schema WHERE type = 'trigger') FROM "+token.Quote(database)+".sqlite_schema WHERE type = 'view'")
		if err != nil {
			return nil, nil, false, err
		}
		for _, view := range views {
			path, create := token.Quote(database, view[0].Text()), view[1].Text()
			switch tokens := token.All(create); {
			case !nested.Mentions(st.catalog, token.All("SELECT * FROM "+path)):
			case view[2].Int() != 0 || slices.ContainsFunc(tokens, func(t token.Token) bool { return t.IsName() && t.Folded() == name }):
				kept = true
			default: // SQLite keeps the text from the view's own name on
				drops, creates = append(drops, "DROP VIEW "+path), append(creates, "CREATE VIEW "+token.Quote(database)+"."+create[tokens.At(2).Pos:])
			}
		}
	}
	return drops, creates, kept, nil
}
