//go:build !cgo

package sqlite

// The compiler's complaint about this line is the message.
var _ int = "pqsh needs cgo: install a C compiler and set CGO_ENABLED=1"
