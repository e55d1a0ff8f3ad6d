package importer

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
)

const jsonSpace = " \t\r\n"

// startsAsJSON reports whether a text opens with an object or an array. It looks
// past comments, so that they are refused as bad JSON and not read as a header.
func startsAsJSON(t *text) (bool, error) {
	lines, err := t.lines()
	if err != nil {
		return false, err
	}
	start := ""
	for len(start) < 2 && lines.number < sampleRows {
		line, err := lines.next()
		if err == io.EOF {
			break
		} else if err != nil {
			return false, err
		}
		line = strings.TrimLeft(line, jsonSpace)
		if strings.HasPrefix(line, "//") || strings.HasPrefix(line, "#") || strings.HasPrefix(line, "```") {
			continue
		}
		if start == "" && strings.HasPrefix(line, "[") && json.Valid([]byte(line)) {
			return true, nil
		}
		start += strings.Join(strings.Fields(line[:min(len(line), headBytes)]), "")
	}
	start = start[:min(len(start), 2)]
	return start == `{"` || start == "{}" || start == "{'" || start == "[{", nil
}

// objects reads JSON objects as rows, one after another or in one array.
type objects struct {
	grid    *grid
	columns map[string]int // by key
	seen    []int          // for each column, the latest object to have its key
	count   int            // of objects, over all scans
	row     row

	lines *lines
	rest  string // of the latest line
}

func openJSON(t *text, o Options, r *report) (*grid, error) {
	if o.hasHeader || o.hasFooter || o.decimal != "" {
		return nil, errors.New("--header, --footer and --decimal do not apply to JSON")
	}
	r.detect("JSON")
	g := &grid{keyed: true}
	j := &objects{grid: g, columns: map[string]int{}}
	g.rows = func(visit func(*row) error) (err error) {
		if j.lines, err = t.lines(); err != nil {
			return err
		}
		j.rest = ""
		return j.scan(visit)
	}
	return g, nil
}

func (j *objects) scan(visit func(*row) error) error {
	opened := 0 // the line of an array that is not yet closed
	for {
		var err error
		if j.rest = strings.TrimLeft(j.rest, jsonSpace); j.rest == "" {
			if j.rest, err = j.lines.next(); err == io.EOF && opened > 0 {
				return atLine(opened, errors.New("an array opens here and is never closed"))
			} else if err == io.EOF {
				return nil
			} else if err != nil {
				return err
			}
			continue
		}
		switch c := j.rest[0]; {
		case c == '{':
			if err := j.readObject(); err != nil {
				return err
			}
			if err := visit(&j.row); err != nil {
				return err
			}
			continue
		case c == '[' && opened == 0:
			opened = j.lines.number
		case c == ']' && opened > 0:
			opened = 0
		case c != ',':
			return atLine(j.lines.number, fmt.Errorf("each row must be a JSON object, not %.40q", trimLineEnd(j.rest)))
		}
		j.rest = j.rest[1:]
	}
}

// readObject fills the row from the object that starts j.rest.
func (j *objects) readObject() (err error) {
	line := j.lines.number
	var object []byte
	var n nesting
	for {
		end := n.skip(j.rest)
		if object, j.rest = append(object, j.rest[:end]...), j.rest[end:]; len(object) > maxRowBytes {
			return atLine(line, fmt.Errorf("%w; is an object left open?", errTooLong))
		}
		if n.depth == 0 || n.inString {
			break
		}
		if j.rest, err = j.lines.next(); err == io.EOF {
			break
		} else if err != nil {
			return err
		}
	}
	if !json.Valid(object) {
		return atLine(line, fmt.Errorf("the JSON is not valid: %w", json.Unmarshal(object, new(json.RawMessage))))
	}
	j.row = row{line: line, size: len(object), cells: j.row.cells}
	if err := j.split(string(object)); err != nil {
		return atLine(line, err)
	}
	return nil
}

// split files the members of a valid object under their columns.
func (j *objects) split(object string) error {
	j.count++
	clear(j.row.cells)
	for rest := object[1:]; ; {
		if rest = strings.TrimLeft(rest, jsonSpace+","); rest[0] == '}' {
			return nil
		}
		var key, member string
		key, rest = cutValue(rest)
		member, rest = cutValue(strings.TrimLeft(rest, jsonSpace+":"))
		key = unquoteJSON(key)
		i, known := j.columns[key]
		switch {
		case known && j.seen[i] == j.count:
			return fmt.Errorf("the object has the key %.40q twice", key)
		case known:
		case len(j.seen) == maxColumns:
			return errTooWide
		case strings.ContainsRune(key, 0) || len(key) > maxNameBytes:
			return fmt.Errorf("the key %.40q cannot name a column", key)
		default:
			key, i = strings.Clone(key), len(j.seen)
			j.columns[key] = i
			j.grid.header = append(j.grid.header, tidyName(key))
			j.seen, j.row.cells = append(j.seen, 0), append(j.row.cells, cell{})
		}
		j.seen[i], j.row.cells[i] = j.count, jsonCell(member)
	}
}

func jsonCell(member string) cell {
	switch member[0] {
	case 'n':
		return cell{}
	case 't':
		return cell{"1", machine}
	case 'f':
		return cell{"0", machine}
	case '"':
		return cell{unquoteJSON(member), literal}
	case '{', '[':
		var compact bytes.Buffer
		_ = json.Compact(&compact, []byte(member)) // it is valid
		return cell{compact.String(), literal}
	}
	return cell{member, machine}
}

func unquoteJSON(quoted string) string {
	if !strings.Contains(quoted, `\`) {
		return quoted[1 : len(quoted)-1]
	}
	var s string
	_ = json.Unmarshal([]byte(quoted), &s) // it is valid
	return s
}

// cutValue cuts a member or a key from the inside of a valid object.
func cutValue(s string) (value, rest string) {
	var end int
	if c := s[0]; c == '"' || c == '{' || c == '[' {
		end = new(nesting).skip(s)
	} else {
		end = strings.IndexAny(s, jsonSpace+",}")
	}
	return s[:end], s[end:]
}

// nesting follows brackets and strings, to find where a value ends.
type nesting struct {
	depth    int
	inString bool
}

// skip returns the length of s up to the end of the value, or all of it.
func (n *nesting) skip(s string) int {
	for i := 0; i < len(s); i++ {
		switch c := s[i]; {
		case c == '"':
			n.inString = !n.inString
		case n.inString && c == '\\':
			i++
		case n.inString:
		case c == '{' || c == '[':
			n.depth++
		case c == '}' || c == ']':
			n.depth--
		}
		if n.depth == 0 && !n.inString {
			return i + 1
		}
	}
	return len(s)
}
