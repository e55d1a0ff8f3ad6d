package importer

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"unicode/utf16"
)

const (
	sharedInMemory   = 16 << 20
	maxSharedStrings = 16 << 20
)

// sharedStrings is the table in which a workbook keeps each distinct text once.
// The texts lie end to end, the first in memory and the rest in a temporary file.
type sharedStrings struct {
	src    *source
	ends   []uint32 // a part is smaller than 4 GB
	memory strings.Builder
	file   *os.File
}

func (s *sharedStrings) read(a *archive, part string) error {
	var text []byte
	var spill *bufio.Writer
	size := uint32(0)
	err := a.walk(part, maxPartBytes-1, func(e *element) (err error) {
		switch {
		case isTextRun(e):
			if text = append(text, e.text...); len(text) > maxTokenBytes {
				return fmt.Errorf("the workbook has a text longer than %d MB", maxTokenBytes>>20)
			}
		case e.name != "si" || !e.end:
		case len(s.ends) == maxSharedStrings:
			return fmt.Errorf("the workbook has more than %d distinct texts; save it as CSV", maxSharedStrings)
		default:
			if spill == nil && size > sharedInMemory {
				if s.file, err = s.src.tempFile(); err != nil {
					return err
				}
				spill = bufio.NewWriterSize(s.file, blockBytes)
			}
			if spill == nil {
				s.memory.Write(text)
			} else {
				_, err = spill.Write(text)
			}
			size += uint32(len(text))
			s.ends, text = append(s.ends, size), text[:0]
		}
		return err
	})
	if err == nil && spill != nil {
		err = spill.Flush()
	}
	return err
}

// isTextRun reports whether e ends a piece of a text, and not of its phonetic guide.
func isTextRun(e *element) bool { return e.end && e.name == "t" && e.parent != "rPh" }

func (s *sharedStrings) get(index string) (string, error) {
	i, err := strconv.Atoi(index)
	if err != nil || i < 0 || i >= len(s.ends) {
		return "", errors.New("it refers to a text that the workbook lacks")
	}
	start, end, inMemory := int64(0), int64(s.ends[i]), int64(s.memory.Len())
	if i > 0 {
		start = int64(s.ends[i-1])
	}
	if end <= inMemory {
		return s.memory.String()[start:end], nil
	}
	text := make([]byte, end-start)
	_, err = s.file.ReadAt(text, start-inMemory)
	return string(text), err
}

// unescape undoes _x000D_, a workbook's way to write what XML cannot.
func unescape(s string) string {
	if !strings.Contains(s, "_x") {
		return s
	}
	var units []uint16
	runes := []rune(s)
	for i := 0; i < len(runes); i++ {
		if r := runes[i:]; len(r) >= 7 && r[0] == '_' && r[1] == 'x' && r[6] == '_' {
			if unit, err := strconv.ParseUint(string(r[2:6]), 16, 16); err == nil {
				units, i = append(units, uint16(unit)), i+6
				continue
			}
		}
		units = utf16.AppendRune(units, runes[i])
	}
	return string(utf16.Decode(units))
}
