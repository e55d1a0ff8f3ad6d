package repl

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"time"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/render"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/repl/internal/editor"
)

const banner = "pqsh: SQL over uncertain tables. Type .help for help."

// shell reads entries from a terminal until the user leaves. Errors in them are
// reported, and neither end it nor change its exit status.
func (s *session) shell(ctx context.Context, keyboard, screen *os.File, o Options) error {
	// Ctrl-C is a signal whenever the editor is not reading, and must not be fatal.
	ignored := make(chan os.Signal, 1)
	signal.Notify(ignored, os.Interrupt)
	defer signal.Stop(ignored)

	fmt.Fprintln(screen, banner)
	if s.path == "" || s.path == ":memory:" {
		fmt.Fprintln(screen, "The database is in memory, and goes when you leave; .open FILE uses a file.")
	}
	history := &history{path: o.HistoryFile, check: func(path string) error { return s.checkPath("use", path) }}
	s.warnOfHistory(history.load())
	ed := s.newEditor(ctx, keyboard, screen)
	defer ed.Close()
	work := func(ctx context.Context) error { return s.runScripts(ctx, "setup", o.Setup) }
	for {
		running, stop := signal.NotifyContext(ctx, os.Interrupt)
		err := work(running)
		if running.Err() != nil {
			fmt.Fprintln(screen) // leave the line on which the terminal echoed ^C
		}
		stop()
		if errors.Is(err, errQuit) {
			return nil
		} else if err != nil && ctx.Err() == nil {
			s.report(err)
		}
		s.status = statusOK

		ed.History = history.entries
		entry, err := s.readEntry(ed)
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case err == editor.ErrAbandoned || err == editor.ErrTooLong:
			if entry = ""; err == editor.ErrTooLong {
				s.report(err)
			}
		case err == io.EOF:
			if strings.TrimSpace(entry) != "" {
				s.notice("the unfinished statement was not run")
			}
			return nil
		case err != nil:
			return err
		}
		s.warnOfHistory(history.add(entry))
		work = func(ctx context.Context) error { return s.runEntry(ctx, entry) }
	}
}

func (s *session) warnOfHistory(err error) {
	if err != nil {
		s.notice("history is not being saved: " + err.Error())
	}
}

func (s *session) newEditor(ctx context.Context, keyboard, screen *os.File) *editor.Editor {
	const completionTime = 2 * time.Second // since Ctrl-C cannot stop it
	ed := &editor.Editor{
		Keyboard: keyboard, Screen: screen, Input: bufio.NewReaderSize(&cancelableReader{ctx: ctx, source: keyboard}, 64<<10),
		Finished: isFinished,
		Complete: func(text string, cursor int) (int, []string) {
			ctx, cancel := context.WithTimeout(ctx, completionTime)
			defer cancel()
			return s.complete(ctx, text, cursor)
		},
	}
	if screenOf(screen).Color {
		ed.Highlight = highlight
	}
	return ed
}

func (s *session) readEntry(ed *editor.Editor) (string, error) {
	prompt, more := "pqsh> ", " ...> "
	if s.conn.InTransaction() {
		prompt, more = "pqsh*> ", "  ...> "
	}
	if isDumb() {
		return ed.ReadPlain(prompt, more)
	}
	return ed.Read(prompt, more)
}

// runEntry runs what was typed or pasted, as a script.
func (s *session) runEntry(ctx context.Context, entry string) error {
	script, rest := s.newScript(""), entry
	for line := range strings.Lines(entry + "\n") {
		rest = rest[min(len(line), len(rest)):]
		err := script.feed(ctx, line)
		if err == nil {
			continue
		}
		if !errors.Is(err, errQuit) && ctx.Err() == nil && token.Next(script.splitter.Rest()+rest, 0).Kind != token.End {
			s.report(err)
			s.notice("the rest of the input was not run")
			return nil
		}
		return err
	}
	return nil
}

// isFinished reports whether text leaves no statement or comment open.
func isFinished(text []byte) bool {
	// Each line of a paste without brackets asks again. Once the text is long,
	// only a line that could end a statement is worth reading all of it for.
	const long = 16 << 10
	if trimmed := bytes.TrimSpace(text); len(text) > long {
		if last := string(trimmed[bytes.LastIndexByte(trimmed, '\n')+1:]); !strings.Contains(last, ";") && !isCommand(last) {
			return false
		}
	}
	var splitter pqsh.Splitter
	for line := range strings.Lines(string(text) + "\n") {
		if isCommand(line) && !splitter.Pending() {
			continue
		}
		splitter.Add(line)
		for more := true; more; {
			_, more = splitter.Next()
		}
	}
	return !splitter.Pending()
}

// highlight colours the keywords and literals of an entry.
func highlight(text string) (spans []editor.Span) {
	atStart := true // of a statement
	for t := token.Next(text, 0); t.Kind != token.End; {
		style, end := render.Plain, t.End()
		switch {
		case atStart && t.Is("."):
			line, _, _ := strings.Cut(text[t.Pos:], "\n")
			name, _, _ := strings.Cut(line, " ")
			spans = append(spans, editor.Span{From: t.Pos, To: t.Pos + len(name), Style: render.Green})
			t = token.Next(text, t.Pos+len(line))
			continue
		case t.Kind == token.Word && isKeyword(t.Text):
			style = render.Green
		case t.Kind == token.String || t.Kind == token.Blob || t.Kind == token.Unclosed:
			style = render.Yellow
		case t.Kind == token.Number:
			style = render.Magenta
		}
		spans, atStart = append(spans, editor.Span{From: t.Pos, To: end, Style: style}), t.Is(";")
		t = token.Next(text, end)
	}
	return spans
}
