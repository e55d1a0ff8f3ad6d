// Package repl is pqsh's interactive shell and batch runner. See docs/shell.md.
package repl

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"strings"

	"github.com/pqsh/pqsh/internal/render"
)

// Options says what Run works on. Later releases may add fields.
type Options struct {
	// Database is the path of an SQLite file. Empty means a database in memory.
	Database string

	// ReadOnly refuses every change to a database file, those that .open opens too.
	ReadOnly bool

	// Setup holds scripts that are run first, whatever follows.
	Setup []io.Reader

	// Scripts are run in order. Messages call one that is an *os.File by its
	// name. If there are none, Stdin is read instead.
	Scripts []io.Reader

	// Format is "box", "csv", "tsv", "json", "jsonl" or "markdown". Empty means "box".
	Format string

	// HistoryFile is where the interactive shell keeps statements from one run to
	// the next. Empty means nowhere.
	HistoryFile string

	// Stdin supplies statements, Stdout takes results, and Stderr takes errors
	// and notices. A nil Stdin is empty, and a nil writer discards.
	Stdin          io.Reader
	Stdout, Stderr io.Writer
}

// The exit statuses.
const (
	statusOK          = 0
	statusFailed      = 1
	statusInterrupted = 130 // what shells report for a process that SIGINT ended
)

// Run opens the database and runs the scripts, or an interactive shell if there
// are none and Stdin is a terminal. It reports errors on Stderr and returns an
// exit status: 0 for success, 1 for failure, 130 for an interruption, or the one
// given to .exit.
//
// Run catches os.Interrupt, which ends a batch but only cancels the shell's
// current statement. The end of ctx ends either. A Read that was waiting at that
// moment is left to finish by itself.
//
// Dot commands read and write any file that the process can, so a script is to
// be trusted as a program is.
func Run(ctx context.Context, o Options) int {
	if o.Stdin == nil {
		o.Stdin = strings.NewReader("")
	}
	if o.Stdout == nil {
		o.Stdout = io.Discard
	}
	if o.Stderr == nil {
		o.Stderr = io.Discard
	}
	s := newSession(o)
	err := s.run(ctx, o)
	if errors.Is(err, errQuit) {
		err = nil
	}
	if err != nil {
		s.report(err)
	}
	if closeErr := s.close(); closeErr != nil {
		s.report(closeErr)
		err = cmp.Or(err, closeErr)
	}
	switch {
	case errors.Is(err, context.Canceled):
		return statusInterrupted
	case err != nil:
		return statusFailed
	}
	return s.status
}

func (s *session) run(ctx context.Context, o Options) (err error) {
	if s.printer.Mode, err = render.ParseMode(cmp.Or(o.Format, "box")); err != nil {
		return err
	}
	if err := s.connect(ctx, o.Database, o.ReadOnly); err != nil {
		return err
	}
	screen := cmp.Or(terminalOf(o.Stdout), terminalOf(o.Stderr))
	keyboard, _ := o.Stdin.(*os.File)
	if len(o.Scripts) > 0 || !isTerminal(keyboard) || screen == nil {
		return s.batch(ctx, o.Setup, o.Scripts)
	}
	return s.shell(ctx, keyboard, screen, o)
}
