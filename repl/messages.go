package repl

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/render"
)

// Progress shows once work has taken long enough to wonder about.
const (
	progressDelay    = 500 * time.Millisecond
	progressInterval = 100 * time.Millisecond
)

// messages is standard error. On a terminal its last line can show progress,
// which gives way to anything else that is written.
type messages struct {
	w io.Writer

	mu      sync.Mutex
	timer   *time.Timer // nil unless work is being watched
	started time.Time
	status  string
	shown   bool
}

// say writes a line, which must be printable.
func (m *messages) say(line string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.clear()
	fmt.Fprintln(m.w, line)
}

// watch shows the progress of work under the returned context, until rest.
func (m *messages) watch(ctx context.Context) context.Context {
	if terminalOf(m.w) == nil || isDumb() {
		return ctx
	}
	m.rest()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.started, m.status, m.timer = time.Now(), "working", time.AfterFunc(progressDelay, m.draw)
	return pqsh.WithProgress(ctx, m.setStatus)
}

func (m *messages) setStatus(status string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.status = status
}

func (m *messages) draw() {
	m.mu.Lock()
	defer m.mu.Unlock()
	elapsed := time.Since(m.started)
	if m.timer == nil || elapsed < progressDelay {
		return
	}
	screen := screenOf(m.w)
	line := fmt.Sprintf("%.1f s: %s (Ctrl-C stops it)", elapsed.Seconds(), render.Printable(m.status))
	fmt.Fprint(m.w, "\r", screen.Paint(render.Faint, render.Clip(line, screen.Width-3)), "\x1b[K") // with room for ^C
	m.shown = true
	m.timer.Reset(progressInterval)
}

// rest ends the showing of progress.
func (m *messages) rest() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.timer != nil {
		m.timer.Stop()
		m.timer = nil
	}
	m.clear()
}

func (m *messages) clear() {
	if m.shown {
		fmt.Fprint(m.w, "\r\x1b[K")
		m.shown = false
	}
}

// notice escapes its text, since messages quote data.
func (s *session) notice(text string) {
	s.messages.say(screenOf(s.messages.w).Paint(render.Yellow, "notice:") + " " + render.Printable(text))
}

func (s *session) notify(notices []string) {
	for _, text := range notices {
		s.notice(text)
	}
}

var errRolledBack = errors.New("the open transaction was rolled back")

// work runs a statement or command, with its notices and progress. If failure
// takes the user's transaction with it, the error says so.
func (s *session) work(ctx context.Context, do func(context.Context) error) error {
	conn, inTransaction := s.conn, s.conn.InTransaction()
	err := do(s.messages.watch(pqsh.WithNotices(ctx, s.notice)))
	s.messages.rest()
	err = cmp.Or(s.checkRedirect(), err)
	if err != nil && inTransaction && conn == s.conn && !conn.InTransaction() && !errors.Is(err, errRolledBack) {
		err = fmt.Errorf("%w; %w", err, errRolledBack)
	}
	return err
}
