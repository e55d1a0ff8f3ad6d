package ast

import "github.com/pqsh/pqsh/internal/token"

// Verb is a class of statement.
type Verb uint8

// The statements that pqsh must tell apart.
const (
	Plain          Verb = iota // SQLite's own, whatever the catalog holds
	Empty                      // nothing but space and comments
	Ask                        // a query
	Explain                    // EXPLAIN [ANALYZE | TREE | DOT | QUERY PLAN] query
	CreateTable                // with Query, if it is CREATE TABLE … AS
	Change                     // INSERT, UPDATE or DELETE; with Query, if it is INSERT … SELECT
	DropTable                  // Table
	RenameTable                // to NewName
	RenameColumn               // Name to NewName
	DropColumn                 // Name
	Declare                    // ALTER TABLE … SET
	CreateVariable             // Name with Outcomes
	DropVariable               // Name
	Set                        // Name = Value
	Show                       // Name, which may be ALL
	Analyze                    // of Table, if one is named
	CreateEvidence             // Name, with Value for its condition
	DropEvidence               // Name
	Estimate                   // Query
)

// Statement is a statement's outline. Its verb says which fields are set.
type Statement struct {
	Verb Verb
	// Text is the statement as written, and Tokens its tokens with parameters
	// numbered. A statement that reads no table may have no Tokens.
	Text   string
	Tokens token.List
	Params int // the highest parameter number
	// NamesVariables is set if the statement mentions the table pq_variables.
	NamesVariables bool

	Table    []string // [schema.]table
	TablePos int
	Name     token.Token
	NewName  token.Token
	IfClause bool // IF EXISTS or IF NOT EXISTS
	Temp     bool
	Analyze  bool
	// Drawing is "tree" or "dot" for those forms of EXPLAIN.
	Drawing string

	// Query is the statement's query, with any WITH that leads the statement.
	// Head and Tail are what stands before and after it.
	Head, Query, Tail token.List
	// Simulate is set if SIMULATE stood before the query, and Worlds is its number or
	// parameter, if it had one. Neither Text nor Tokens has them.
	Simulate bool
	Worlds   token.List
	// Influence is set likewise, and Given is the condition of GIVEN with its parentheses.
	Influence bool
	Given     token.List

	Declaration Declaration
	Outcomes    []Outcome
	Value       token.List
}

// Declaration says how a table is uncertain. The zero Declaration is certain.
type Declaration struct {
	Probability *Expr
	Exclusive   bool
	By          []*Expr
	Normalize   bool
	Lineage     *Expr
}

// Exprs returns the declaration's expressions.
func (d Declaration) Exprs() []*Expr {
	switch {
	case d.Lineage != nil:
		return []*Expr{d.Lineage}
	case d.Probability != nil:
		return append([]*Expr{d.Probability}, d.By...)
	}
	return nil
}

// Outcome is a variable's value and its probability, as constant expressions.
type Outcome struct {
	Value, Probability *Expr
}
