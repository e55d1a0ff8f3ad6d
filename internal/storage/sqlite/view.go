//go:build cgo

package sqlite

import "github.com/pqsh/pqsh/internal/token"

// HoldView is Hold for a query, whose columns keep their names unless others are given.
func (c *Conn) HoldView(name string, columns []string, query string) (release func() error, err error) {
	create := "CREATE TEMP VIEW " + name
	if columns != nil {
		create += " (" + token.QuoteEach(columns) + ")"
	}
	run := func(ddl string) error { return c.privately(func() error { return c.define([]string{ddl}) }) }
	return func() error { return run("DROP VIEW temp." + name) }, run(create + " AS " + query)
}
