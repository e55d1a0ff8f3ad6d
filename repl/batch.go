package repl

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"

	"github.com/pqsh/pqsh/internal/token"
)

// maxReading bounds scripts within scripts, and so ends one that reads itself.
const maxReading = 25

// batch runs the setup and then the scripts, or stdin if there are none.
func (s *session) batch(ctx context.Context, setup, scripts []io.Reader) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt)
	defer stop()
	context.AfterFunc(ctx, stop) // a second Ctrl-C ends even a write that is stuck
	if err := s.runScripts(ctx, "setup", setup); err != nil {
		return err
	}
	if len(scripts) == 0 {
		stdin := s.stdin
		s.stdin = nil // it is the script, so .import cannot have it
		return s.runScript(ctx, "<stdin>", stdin)
	}
	return s.runScripts(ctx, "script", scripts)
}

func (s *session) runScripts(ctx context.Context, kind string, scripts []io.Reader) error {
	for i, source := range scripts {
		name := fmt.Sprintf("<%s %d>", kind, i+1)
		if file, ok := source.(*os.File); ok {
			name = file.Name()
			if err := s.checkPath("read", name); err != nil {
				return err
			}
		}
		if err := s.runScript(ctx, name, source); err != nil {
			return err
		}
	}
	return nil
}

func (s *session) read(ctx context.Context, args []string) error {
	if s.reading == maxReading {
		return fmt.Errorf("scripts are nested more than %d deep: does one read itself?", maxReading)
	}
	if err := s.checkPath("read", args[0]); err != nil {
		return err
	}
	file, err := os.Open(args[0])
	if err != nil {
		return err
	}
	defer file.Close()
	s.reading++
	defer func() { s.reading-- }()
	return s.runScript(ctx, args[0], file)
}

// runScript runs each statement as soon as its last line has arrived.
func (s *session) runScript(ctx context.Context, name string, source io.Reader) error {
	in := bufio.NewReaderSize(&cancelableReader{ctx: ctx, source: source}, 64<<10)
	if start, _ := in.Peek(1); len(start) == 1 && start[0] >= 0xfe { // as the marks of UTF-16 start, and no UTF-8
		in = bufio.NewReader(unicode.UTF16(unicode.LittleEndian, unicode.ExpectBOM).NewDecoder().Reader(in))
	}
	script := s.newScript(name)
	for first, warned := true, false; ; first = false {
		line, readErr := readLine(in, token.MaxText-len(script.splitter.Rest()))
		if readErr == token.ErrTooLong {
			return &scriptError{position: script.at, cause: readErr} // where it ends is unknown, so nothing after it can run
		} else if readErr != nil && readErr != io.EOF {
			return readErr
		}
		if first {
			line = strings.TrimPrefix(line, "\uFEFF")
		}
		if !warned && !utf8.ValidString(line) {
			s.notice(name + " is not UTF-8, so its accented letters will not match those of other text")
			warned = true
		}
		// In quoted text too, so that line endings change no answer.
		if start, ok := strings.CutSuffix(line, "\r\n"); ok {
			line = start + "\n"
		} else if first && !strings.HasSuffix(line, "\n") {
			line = strings.ReplaceAll(line, "\r", "\n") // the whole script, whose lines end in CR alone
		}
		for line := range strings.Lines(line) {
			if err := script.feed(ctx, line); err != nil {
				return err
			}
		}
		if readErr == io.EOF {
			return script.finish(ctx)
		}
	}
}

// readLine is ReadString for a line of at most room bytes.
func readLine(in *bufio.Reader, room int) (string, error) {
	var pieces []string
	for {
		piece, err := in.ReadSlice('\n')
		if room -= len(piece); room < 0 {
			return "", token.ErrTooLong
		}
		if pieces = append(pieces, string(piece)); err != bufio.ErrBufferFull {
			return strings.Join(pieces, ""), err
		}
	}
}

// cancelableReader stops waiting for its source when a context ends.
type cancelableReader struct {
	ctx    context.Context
	source io.Reader
	buf    []byte // a Read that was given up on may still write here
}

func (r *cancelableReader) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	if len(r.buf) < len(p) {
		r.buf = make([]byte, len(p))
	}
	var n int
	done := make(chan error, 1)
	go func() {
		var err error
		n, err = r.source.Read(r.buf[:len(p)])
		done <- err
	}()
	select {
	case err := <-done:
		return copy(p, r.buf[:n]), err
	case <-r.ctx.Done():
		return 0, r.ctx.Err()
	}
}
