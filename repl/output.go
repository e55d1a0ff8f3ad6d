package repl

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/pqsh/pqsh/internal/render"
)

// redirect is a file that takes results in place of standard output.
type redirect struct {
	file *os.File
	once bool
}

func (s *session) output(_ context.Context, args []string) error {
	if len(args) == 0 || args[0] == "stdout" || args[0] == "-" {
		return s.endRedirect()
	}
	return s.redirectTo(args[0], false)
}

func (s *session) once(_ context.Context, args []string) error {
	return s.redirectTo(args[0], true)
}

func (s *session) redirectTo(name string, once bool) error {
	file, err := s.create(name)
	if err != nil {
		return err
	}
	err = s.endRedirect()
	s.redirect = &redirect{file, once}
	return err
}

func (s *session) endRedirect() error {
	r := s.redirect
	if s.redirect = nil; r == nil {
		return nil
	}
	return r.file.Close()
}

// create makes or empties a file, unless it is an open database.
func (s *session) create(name string) (*os.File, error) {
	if strings.HasPrefix(name, "|") {
		return nil, errors.New("pqsh runs no other programs: write to a file, or pipe its standard output")
	}
	if err := s.checkPath("overwrite", name); err != nil {
		return nil, err
	}
	return os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
}

// expandHome reads a leading ~/ as a shell would.
func expandHome(path string) string {
	if rest, ok := strings.CutPrefix(path, "~/"); ok {
		if home, err := os.UserHomeDir(); err == nil {
			return filepath.Join(home, rest)
		}
	}
	return path
}

// emit lends out the destination of results, and then ends a .once.
func (s *session) emit(write func(io.Writer, render.Screen) error) error {
	r := s.redirect
	if r == nil {
		return write(afterProgress{s.messages, s.stdout}, screenOf(s.stdout))
	}
	w, screen := io.Writer(r.file), screenOf(r.file)
	if screen.IsTerminal() {
		w = afterProgress{s.messages, w}
	}
	err := write(w, screen)
	if r.once {
		err = cmp.Or(err, s.endRedirect())
	}
	return err
}

// afterProgress stops the progress line before it writes, since what it writes
// may reach the same screen, if only through a pipe.
type afterProgress struct {
	messages *messages
	w        io.Writer
}

func (a afterProgress) Write(p []byte) (int, error) {
	a.messages.rest()
	return a.w.Write(p)
}

// emitText writes text, escaping its control characters on a terminal.
func (s *session) emitText(text string) error {
	return s.emit(func(w io.Writer, screen render.Screen) error { return writeText(w, screen, text) })
}

func writeText(w io.Writer, screen render.Screen, text string) error {
	if screen.IsTerminal() {
		var safe strings.Builder
		for {
			i := strings.IndexAny(text, "\n\t")
			if i < 0 {
				break
			}
			safe.WriteString(render.Printable(text[:i]) + text[i:i+1])
			text = text[i+1:]
		}
		text = safe.String() + render.Printable(text)
	}
	if _, err := io.WriteString(w, text); err != nil {
		return fmt.Errorf("cannot write the output: %w", err)
	}
	return nil
}
