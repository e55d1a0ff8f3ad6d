package fault

import (
	"context"
	"errors"
	"fmt"
)

// Cause is what is wrong with a statement, or why a method does not apply,
// for a caller that acts on it.
type Cause uint8

// The causes that callers tell apart.
const (
	Other              Cause = iota
	Syntax                   // at the error's offset
	Malformed                // whatever its names mean, as with too many terms
	NoTable                  // or view
	NoColumn                 // the Name has any qualifiers that were written
	NoFunction               // of any number of arguments
	NoSetting                // the Choices are the settings
	NoChoice                 // a setting does not take the Name, only the Choices
	AmbiguousColumn          // of several tables
	ValueCount               // an INSERT has too many or too few
	AggregateInGroupBy       // as written, or by its number or alias

	TooWide  // the outcomes cannot be listed
	TooLoose // the method's bounds are farther apart than was asked
	TooFine  // the values have more digits than the method's codes
	Final    // no other way of answering would fare better
)

// Detail is what an Error says, as data.
type Detail struct {
	Cause   Cause
	Name    string // that is at fault, without quotes
	Choices []string
	// Where names the text that the fault is in, if that is not the statement.
	Where string
}

// At returns an Invalid error that has the detail.
func (d Detail) At(offset int, format string, args ...any) error {
	err := At(Invalid, offset, format, args...)
	err.(*Error).Detail = d
	return err
}

// Because is New for an error with a cause.
func Because(cause Cause, kind Kind, format string, args ...any) error {
	return &Error{Kind: kind, Offset: Nowhere, Message: fmt.Sprintf(format, args...), Detail: Detail{Cause: cause}}
}

// Conclude returns an Error with the cause Final.
func Conclude(err error) error {
	if e, ok := errors.AsType[*Error](err); ok {
		final := *e
		final.Cause = Final
		return &final
	}
	return err
}

// Unresolved returns the error for a name that means no table, no column or
// several columns, in SQLite's words.
func Unresolved(cause Cause, offset int, name string) error {
	words := map[Cause]string{NoTable: "no such table", NoColumn: "no such column", AmbiguousColumn: "ambiguous column name"}
	return Detail{Cause: cause, Name: name}.At(offset, "%s: %s", words[cause], name)
}

// DetailOf returns an error's detail, or the zero Detail.
func DetailOf(err error) Detail {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Detail
	}
	return Detail{}
}

type detailKey struct{}

// WithDetail returns a context under which Record writes to detail. It is how the
// shell learns what the public form of an error leaves out.
func WithDetail(ctx context.Context, detail *Detail) context.Context {
	return context.WithValue(ctx, detailKey{}, detail)
}

// Record passes an error's detail to whoever asked for it by WithDetail.
func Record(ctx context.Context, err error) {
	if detail, ok := ctx.Value(detailKey{}).(*Detail); ok {
		*detail = DetailOf(err)
	}
}
