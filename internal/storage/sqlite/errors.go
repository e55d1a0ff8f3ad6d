package sqlite

// #include "bridge.h"
import "C"

import (
	"strings"
	"syscall"

	"github.com/pqsh/pqsh/internal/fault"
)

// This file is the one place that reads the text of SQLite's messages.

var errNoMemory = fault.New(fault.TooLarge, "out of memory")

// failure describes the connection's last error.
func (c *Conn) failure(rc C.int) error {
	e := &fault.Error{Kind: fault.Storage, Offset: int(C.sqlite3_error_offset(c.state.db)), Message: C.GoString(C.sqlite3_errmsg(c.state.db))}
	switch rc {
	case C.SQLITE_ERROR:
		classify(e)
	case C.SQLITE_CONSTRAINT, C.SQLITE_MISMATCH, C.SQLITE_RANGE:
		e.Kind = fault.Invalid
	case C.SQLITE_TOOBIG:
		e.Kind = fault.TooLarge
	case C.SQLITE_NOMEM:
		return errNoMemory
	case C.SQLITE_IOERR, C.SQLITE_CANTOPEN:
		if errno := C.sqlite3_system_errno(c.state.db); errno != 0 {
			e.Message += ": " + syscall.Errno(errno).Error()
		}
	case C.SQLITE_BUSY:
		e.Message += ": another connection is using it and did not finish in time"
	}
	return e
}

// messages say how each of SQLite's messages starts, and what comes later in it.
// The first that fits counts, so no name in a message can pass for its wording.
var messages = []struct {
	start, later string
	cause        fault.Cause
	named        bool // the rest of the message is the name at fault
}{
	{"no such table: ", "", fault.NoTable, true},
	{"no such view: ", "", fault.NoTable, true},
	{"no such column: ", "", fault.NoColumn, true},
	{"no such function: ", "", fault.NoFunction, true},
	{"ambiguous column name: ", "", fault.AmbiguousColumn, true},
	{"no such ", "", fault.Other, false},
	{"near ", ": syntax error", fault.Syntax, false},
	{"table ", " has no column named ", fault.NoColumn, true},
	{"table ", " values were supplied", fault.ValueCount, false},
	{"aggregate functions are not allowed in the GROUP BY", "", fault.AggregateInGroupBy, false},
	{"unrecognized token", "", fault.Malformed, false},
	{"incomplete input", "", fault.Malformed, false},
	{"unknown join type", "", fault.Malformed, false},
	{"", " clause should come after ", fault.Malformed, false},
	{"", "too large", fault.Malformed, false},
	{"", "too many", fault.Malformed, false},
	{"", " values for ", fault.ValueCount, false},
}

// moduleTags are the build tags with which go-sqlite3 includes a kind of virtual table.
var moduleTags = map[string]string{"fts5": "sqlite_fts5", "fts5vocab": "sqlite_fts5", "dbstat": "sqlite_dbstat"}

// classify sorts the errors for which SQLite has only one code.
func classify(e *fault.Error) {
	e.Kind = fault.Invalid
	if e.Message == "Recursion limit" {
		e.Kind, e.Message = fault.TooLarge, "the statement is nested too deep for SQLite"
		return
	}
	if _, module, ok := strings.Cut(e.Message, "no such module: "); ok && moduleTags[strings.ToLower(module)] != "" {
		e.Message += ". To use such tables, build the program with -tags " + moduleTags[strings.ToLower(module)]
		return
	}
	for _, m := range messages {
		rest, starts := strings.CutPrefix(e.Message, m.start)
		if _, name, continues := strings.Cut(rest, m.later); starts && continues {
			if e.Cause = m.cause; m.named {
				e.Name = name
			}
			return
		}
	}
}
