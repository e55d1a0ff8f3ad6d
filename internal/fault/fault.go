// Package fault defines the error that every step reports to the user.
package fault

import (
	"errors"
	"fmt"
)

// Kind sorts errors by what the user can do about them.
type Kind uint8

// The kinds of error. The root package exports the same list.
const (
	Invalid     Kind = iota + 1 // the statement is wrong
	Unsupported                 // the statement has no answer that pqsh can give
	BadData                     // a stored probability, block or lineage is wrong
	TooLarge                    // the answer is beyond a limit
	Storage                     // the file cannot be read or written
	Internal                    // a defect in pqsh
)

// Nowhere is the Offset of an error that has no place in the statement.
const Nowhere = -1

// Error is an error with a kind and, if known, a byte offset in the statement.
type Error struct {
	Kind    Kind
	Offset  int
	Message string
	Detail
}

func (e *Error) Error() string { return e.Message }

// At returns an error at a byte offset.
func At(kind Kind, offset int, format string, args ...any) error {
	return &Error{Kind: kind, Offset: offset, Message: fmt.Sprintf(format, args...)}
}

// New returns an error with no place.
func New(kind Kind, format string, args ...any) error {
	return At(kind, Nowhere, format, args...)
}

// Is reports whether err is an Error of the given kind.
func Is(err error, kind Kind) bool {
	var e *Error
	return errors.As(err, &e) && e.Kind == kind
}

// Move returns err placed at another offset, for errors in text that the user
// did not write.
func Move(err error, offset int) error {
	var e *Error
	if !errors.As(err, &e) {
		return err
	}
	moved := *e
	moved.Offset = offset
	return &moved
}

// Extend returns err with more text after its message.
func Extend(err error, more string) error {
	var e *Error
	if !errors.As(err, &e) {
		return fmt.Errorf("%w%s", err, more)
	}
	extended := *e
	extended.Message += more
	return &extended
}

// Recover, when deferred, turns a panic into an Internal error in *err.
func Recover(err *error) {
	if cause := recover(); cause != nil {
		*err = New(Internal, "internal error, please report it: %v", cause)
	}
}

// Within is Move, with the name of that text put before the message.
func Within(err error, offset int, where string) error {
	var e *Error
	if !errors.As(err, &e) {
		return err
	}
	moved := *e
	moved.Offset, moved.Where, moved.Message = offset, where, where+": "+e.Message
	return &moved
}

// Place gives an error an offset if it has none.
func Place(err error, offset int) error {
	if e, ok := errors.AsType[*Error](err); ok && e.Offset == Nowhere {
		return Move(err, offset)
	}
	return err
}
