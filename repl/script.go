package repl

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/token"
)

// script runs the statements and dot commands in lines fed to it, and knows where
// each of them starts.
type script struct {
	session  *session
	splitter pqsh.Splitter
	at       position // of the first byte that has not been run
}

// newScript takes an empty name for what is typed at the prompt.
func (s *session) newScript(name string) *script {
	return &script{session: s, at: position{name, 1, 1}}
}

// pending reports whether a statement or comment has begun and not ended.
func (s *script) pending() bool { return s.splitter.Pending() }

// feed takes a line, with its ending, and runs whatever that completes.
func (s *script) feed(ctx context.Context, line string) error {
	if isCommand(line) && !s.pending() {
		return s.settle(ctx, s.runCommand(ctx, line))
	}
	s.splitter.Add(line)
	for {
		statement, ok := s.splitter.Next()
		if !ok {
			return nil
		}
		if err := s.settle(ctx, s.run(ctx, statement)); err != nil {
			return err
		}
	}
}

// finish runs a last statement that has no semicolon.
func (s *script) finish(ctx context.Context) error {
	if !s.pending() {
		return nil
	}
	return s.settle(ctx, s.run(ctx, s.splitter.Rest()))
}

// settle returns an error if it is to end the script, and otherwise reports it.
func (s *script) settle(ctx context.Context, err error) error {
	if err == nil || s.session.bail || errors.Is(err, errQuit) || ctx.Err() != nil {
		return err
	}
	s.session.report(err)
	s.session.status = statusFailed
	return nil
}

func (s *script) runCommand(ctx context.Context, line string) error {
	command := strings.TrimLeft(line, " \t")
	start := s.at.after(s.splitter.Rest()).after(line[:len(line)-len(command)])
	s.splitter, s.at = pqsh.Splitter{}, start.after(command)
	err := s.session.work(ctx, func(ctx context.Context) error { return s.session.command(ctx, command) })
	if _, placed := errors.AsType[*scriptError](err); err == nil || placed {
		return err
	}
	return &scriptError{position: start, cause: err}
}

func (s *script) run(ctx context.Context, statement string) error {
	start := s.at
	s.at = start.after(statement)
	var detail fault.Detail
	err := s.session.work(fault.WithDetail(ctx, &detail), func(ctx context.Context) error { return s.session.query(ctx, statement) })
	if err == nil {
		return nil
	}
	failure := &scriptError{cause: err, offset: token.Next(statement, 0).Pos}
	if e, ok := errors.AsType[*pqsh.Error](err); ok {
		offset := min(e.Offset, len(statement))
		if failure.near, offset = s.session.suggest(ctx, statement, detail, offset); offset >= 0 {
			failure.statement, failure.offset = statement, offset
		}
	}
	failure.position = start.after(statement[:failure.offset])
	return failure
}

// position is a place in a script. Lines and columns count from 1, and a column
// is a character.
type position struct {
	name         string
	line, column int
}

func (p position) after(text string) position {
	if last := strings.LastIndexByte(text, '\n'); last >= 0 {
		p.line, p.column, text = p.line+strings.Count(text, "\n"), 1, text[last+1:]
	}
	p.column += utf8.RuneCountInString(text)
	return p
}

func (p position) place() string { return fmt.Sprintf("%s:%d:%d", p.name, p.line, p.column) }
