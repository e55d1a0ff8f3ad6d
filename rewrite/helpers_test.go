package rewrite_test

import (
	"path/filepath"
	"testing"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/catalog"
	"github.com/pqsh/pqsh/internal/oracle/pqtest"
	"github.com/pqsh/pqsh/internal/storage/sqlite"
)

// open runs a script in a new file, and returns a connection and a catalog for it.
func open(t *testing.T, script string) (*pqsh.Conn, *catalog.Catalog) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "test.db")
	conn := pqtest.Open(t, path, "PRAGMA synchronous = off;"+script)
	db, err := sqlite.Open(path, true)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	c, err := catalog.Load(t.Context(), db)
	if err != nil {
		t.Fatal(err)
	}
	return conn, c
}
