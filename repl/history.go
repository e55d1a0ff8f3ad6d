package repl

import (
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/pqsh/pqsh/internal/render"
)

const (
	// historyEntries is how many entries can be recalled.
	historyEntries = 1000
	// historyEntryBytes is the longest entry that is kept.
	historyEntryBytes = 64 << 10
	// historyBytes is the most that is read, from the end of the file.
	historyBytes = 4 << 20
)

// history keeps entries in a file that only its owner can read. An entry takes
// one line: as it is, or as a Go string literal if it has a line break or other
// control character, or starts with a double quote.
type history struct {
	path    string // empty if there is no file, or it has failed
	entries []string
	check   func(path string) error // if set, may refuse the file each time that it is to be opened
}

// load reads the latest entries, and drops the older ones from a file that has
// grown to twice what is kept.
func (h *history) load() error {
	return h.withFile(func(file *os.File, size int64) error {
		skipped := max(size-historyBytes, 0)
		text, err := io.ReadAll(io.NewSectionReader(file, skipped, historyBytes))
		if err != nil {
			return err
		}
		all := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
		if skipped > 0 && len(all) > 0 {
			all = all[1:] // the end of an entry is not a statement to offer
		}
		latest := all[max(0, len(all)-historyEntries):]
		for _, entry := range latest {
			if unquoted, err := strconv.Unquote(entry); err == nil && entry[0] == '"' {
				entry = unquoted
			}
			h.remember(entry)
		}
		if len(all) < 2*historyEntries && size < 2*historyBytes {
			return nil
		}
		if err := file.Truncate(0); err != nil {
			return err
		}
		_, err = file.WriteString(strings.Join(latest, "\n") + "\n")
		return err
	})
}

// remember adds an entry unless it is empty, too long or the same as the last.
func (h *history) remember(entry string) bool {
	n := len(h.entries)
	if entry == "" || len(entry) > historyEntryBytes || n > 0 && entry == h.entries[n-1] {
		return false
	}
	h.entries = append(h.entries[max(0, n+1-historyEntries):], entry)
	return true
}

func (h *history) add(entry string) error {
	if entry = strings.TrimSpace(entry); !h.remember(entry) {
		return nil
	}
	if entry[0] == '"' || render.Printable(entry) != entry {
		entry = strconv.Quote(entry)
	}
	return h.withFile(func(file *os.File, _ int64) error {
		_, err := file.WriteString(entry + "\n")
		return err
	})
}

// withFile runs work on the file, made private. After a failure it does nothing.
func (h *history) withFile(work func(file *os.File, size int64) error) (err error) {
	if h.path == "" {
		return nil
	}
	defer func() {
		if err != nil {
			h.path = ""
		}
	}()
	if h.check != nil {
		if err := h.check(h.path); err != nil {
			return err
		}
	}
	file, err := os.OpenFile(h.path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return err // a device such as /dev/null keeps its mode, and no history
	}
	if err := file.Chmod(0o600); err != nil {
		return err
	}
	return work(file, info.Size())
}
