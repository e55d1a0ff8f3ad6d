// Package render writes the rows of a result as a box, CSV, TSV, JSON or Markdown.
package render

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"io"
	"iter"
	"math"
	"strconv"

	"github.com/pqsh/pqsh"
	"github.com/pqsh/pqsh/internal/grow"
	"github.com/pqsh/pqsh/internal/value"
)

// Mode is an output format.
type Mode string

// The modes.
const (
	Box       Mode = "box"
	CSV       Mode = "csv"
	TSV       Mode = "tsv"
	JSON      Mode = "json"
	JSONLines Mode = "jsonl"
	Markdown  Mode = "markdown"
)

// ModeNames lists the modes.
var ModeNames = []string{"box", "csv", "tsv", "json", "jsonl", "markdown"}

// ParseMode returns the mode of a name, which may be one that sqlite3 or DuckDB use.
func ParseMode(name string) (Mode, error) {
	switch mode := Mode(name); mode {
	case Box, CSV, TSV, JSON, JSONLines, Markdown:
		return mode, nil
	case "table", "column", "duckbox":
		return Box, nil
	case "tabs":
		return TSV, nil
	case "jsonlines", "ndjson":
		return JSONLines, nil
	}
	return "", fmt.Errorf("unknown mode %s: the modes are box, csv, tsv, json, jsonl and markdown", name)
}

// Printer writes results. Its fields may change between them.
type Printer struct {
	Mode     Mode
	NoHeader bool    // leaves out the names in a box, CSV and TSV
	Null     *string // stands for NULL except in JSON; nil for the mode's own way
	MaxRows  int     // the most that a box lists on a screen; 0 for no limit
	buf      []byte
}

// Screen describes a terminal. The zero Screen stands for a file or a pipe.
type Screen struct {
	Width int
	Color bool
}

// IsTerminal reports whether there is a screen.
func (s Screen) IsTerminal() bool { return s.Width > 0 }

// Result is what a Printer prints.
type Result struct {
	Columns []string
	// Rows may reuse its slice. An error ends it.
	Rows iter.Seq2[[]pqsh.Value, error]
	// Uncertain says that the last columns are prob and perhaps its bounds.
	Uncertain bool
	// Plan says that the rows come from EXPLAIN.
	Plan bool
	// Uncut exempts the rows from MaxRows.
	Uncut bool
}

// Print reads a result to its end and writes it, in bounded memory. A result
// without columns writes nothing. On a screen CSV and TSV give up their exact
// bytes to show control characters as escapes, which the other modes always do.
func (p *Printer) Print(ctx context.Context, w io.Writer, screen Screen, r Result) error {
	out := &output{ctx: ctx, w: w, buf: p.buf}
	l := p.layout(out, screen, r)
	for row, err := range r.Rows {
		if out.fail(cmp.Or(err, checkRoom(row))); !out.ready() {
			break
		}
		l.row(row)
	}
	l.end(out.err == nil)
	out.flush()
	p.buf = out.buf
	return out.err
}

// checkRoom refuses a row that the process has no room to spell.
func checkRoom(row []pqsh.Value) error {
	const copies = 32 // escapes lengthen it, and buffers grow by copying
	var size int64
	for _, v := range row {
		if v.Type() == pqsh.TypeText || v.Type() == pqsh.TypeBlob {
			size += int64(len(v.Text()))
		}
	}
	if !grow.Fits(copies * size) {
		return fmt.Errorf("out of memory: a row of %s is too large to print under ulimit", Count(int(size), "byte"))
	}
	return nil
}

// layout arranges the rows of one result.
type layout interface {
	row(values []pqsh.Value)
	// end follows the last row. The result is not complete if its statement failed.
	end(complete bool)
}

func (p *Printer) layout(out *output, screen Screen, r Result) layout {
	switch {
	case len(r.Columns) == 0:
		return bareLines{out}
	case p.Mode == CSV || p.Mode == TSV:
		return newDelimited(out, p, screen, r.Columns)
	case p.Mode == JSON || p.Mode == JSONLines:
		return newJSON(out, r.Columns, p.Mode == JSON)
	case p.Mode == Markdown:
		return newTable(out, p, r)
	case r.Plan && len(r.Columns) == 1:
		return bareLines{out}
	case r.Plan && screen.IsTerminal() && isOutline(r.Columns):
		return &outline{out: out, screen: screen, columns: r.Columns}
	case screen.IsTerminal():
		return newListing(out, p, screen, r)
	}
	return newTable(out, p, r)
}

// bareLines writes each value on a line of its own, with no frame or header.
type bareLines struct{ out *output }

func (l bareLines) row(values []pqsh.Value) {
	for _, v := range values {
		l.out.buf = append(appendPrintable(l.out.buf, v.Text()), '\n')
	}
}

func (bareLines) end(bool) {}

// flushBytes is how much output is gathered for one write: a pipe's capacity.
const flushBytes = 64 << 10

// output is a buffer that layouts append to. It keeps the first error.
type output struct {
	ctx    context.Context
	w      io.Writer
	buf    []byte
	err    error
	broken bool // a write failed, so a later one would leave a gap
}

// ready writes the buffer if it is full, and reports whether to go on.
func (o *output) ready() bool {
	if len(o.buf) >= flushBytes {
		o.flush()
	}
	o.fail(o.ctx.Err())
	return o.err == nil
}

func (o *output) flush() {
	if len(o.buf) > 0 && !o.broken {
		if _, err := o.w.Write(o.buf); err != nil {
			o.broken = true
			o.fail(fmt.Errorf("cannot write the result: %w", err))
		}
	}
	o.buf = o.buf[:0]
}

func (o *output) fail(err error) {
	if o.err == nil {
		o.err = err
	}
}

// appendNumber appends every digit of an INTEGER or REAL, or the given spelling
// of infinity after its sign.
func appendNumber(dst []byte, v pqsh.Value, infinity string) []byte {
	if v.Type() == pqsh.TypeInteger {
		return strconv.AppendInt(dst, v.Int(), 10)
	}
	f := v.Float()
	if !math.IsInf(f, 0) {
		return value.AppendFloat(dst, f)
	}
	if f < 0 {
		dst = append(dst, '-')
	}
	return append(dst, infinity...)
}

// appendBlob appends a BLOB as an SQL literal.
func appendBlob(dst []byte, v pqsh.Value) []byte {
	return append(hex.AppendEncode(append(dst, "x'"...), []byte(v.Text())), '\'')
}

// texts makes a row of the names of columns.
func texts(names []string) []pqsh.Value {
	row := make([]pqsh.Value, len(names))
	for i, name := range names {
		row[i] = pqsh.Text(name)
	}
	return row
}
