package repl

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/render"
)

const defaultMaxRows = 40

// session is what lasts from one statement to the next.
type session struct {
	conn     *pqsh.Conn
	path     string // of the database; empty for memory
	readOnly bool   // for every database that is opened

	stdin    io.Reader
	stdout   io.Writer
	messages *messages
	redirect *redirect  // nil while results go to stdout
	unclosed []*os.File // see checkRedirect
	printer  render.Printer
	timer    bool
	bail     bool

	last    results
	reading int // how many .read commands are running
	status  int // to exit with, unless an error ends the run
}

func newSession(o Options) *session {
	return &session{
		readOnly: o.ReadOnly, stdin: o.Stdin, stdout: o.Stdout, messages: &messages{w: o.Stderr},
		printer: render.Printer{MaxRows: defaultMaxRows}, bail: true,
	}
}

// connect changes to another database. If that cannot be opened, the present one stays.
func (s *session) connect(ctx context.Context, path string, readOnly bool) error {
	conn, err := openDatabase(ctx, path, readOnly)
	if err != nil {
		return err
	}
	s.disconnect()
	s.conn, s.path, s.last = conn, path, results{}
	return nil
}

// openDatabase stops waiting for a locked file when ctx ends.
func openDatabase(ctx context.Context, path string, readOnly bool) (*pqsh.Conn, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	open := pqsh.Open
	if readOnly {
		open = pqsh.OpenReadOnly
	}
	var conn *pqsh.Conn
	opened := make(chan error)
	go func() {
		var err error
		conn, err = open(path)
		select {
		case opened <- err:
		case <-ctx.Done():
			if err == nil {
				conn.Close()
			}
		}
	}()
	select {
	case err := <-opened:
		return conn, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (s *session) disconnect() {
	if s.conn == nil {
		return
	}
	if s.conn.InTransaction() {
		s.notice(errRolledBack.Error())
	}
	s.conn.Close()
}

func (s *session) close() error {
	s.disconnect()
	for _, file := range s.unclosed {
		file.Close()
	}
	return s.endRedirect()
}

func (s *session) open(ctx context.Context, args []string) error {
	readOnly := s.readOnly
	if i := slices.IndexFunc(args, func(arg string) bool { return arg == "-readonly" || arg == "--readonly" }); i >= 0 {
		readOnly, args = true, slices.Delete(args, i, i+1)
	}
	switch {
	case len(args) == 0:
		return s.connect(ctx, "", readOnly)
	case len(args) > 1 || len(args[0]) > 1 && args[0][0] == '-':
		return errUsage
	}
	return s.connect(ctx, args[0], readOnly)
}

// ask returns the rows of one of the shell's own queries.
func (s *session) ask(ctx context.Context, query string, args ...pqsh.Value) (all [][]pqsh.Value, err error) {
	rows, err := s.conn.Query(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		all = append(all, slices.Clone(rows.Row()))
	}
	return all, rows.Err()
}

// names returns the first column of a query as text, or nothing if it fails.
func (s *session) names(ctx context.Context, query string, args ...pqsh.Value) (names []string) {
	rows, _ := s.ask(ctx, query, args...)
	for _, row := range rows {
		names = append(names, row[0].Text())
	}
	return names
}

// withUncertainty runs work under a value of that setting.
func (s *session) withUncertainty(ctx context.Context, setting string, work func() error) error {
	former, err := s.ask(ctx, "SHOW uncertainty")
	if err != nil {
		return err
	}
	if err := s.conn.Exec(ctx, "SET uncertainty = "+setting); err != nil {
		return err
	}
	err = work()
	if failure := s.conn.Exec(context.WithoutCancel(ctx), "SET uncertainty = "+former[0][0].Text()); failure != nil {
		return fmt.Errorf("cannot restore the setting uncertainty: %w", failure)
	}
	return err
}
