package sql

import (
	"slices"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/token"
)

var frameWords = []string{"rows", "range", "groups"}

// parseWindow reads a window, which may start with the name of one that the WINDOW
// clause defines. What it cannot read is all frame, for SQLite to judge.
func parseWindow(spec, clause token.List) *ast.Window {
	w, unread := &ast.Window{}, &ast.Window{Frame: spec.String()}
	for _, defined := range slices.Backward(clause.Split()) {
		if spec.At(0).IsName() && !spec[0].Is("partition", "order") && spec[0].Folded() == defined.At(0).Folded() {
			base, _ := defined.Inside(2)
			spec = slices.Concat(base, spec[1:])
		}
	}
	frame := spec.Find(0, frameWords...)
	for frame < len(spec) && !startsFrame(spec, frame) {
		frame = spec.Find(frame+1, frameWords...)
	}
	order := spec[:frame].Find(0, "order")
	var err error
	if order > 0 {
		if order < 3 || !spec[0].Is("partition") {
			return unread
		}
		w.Partition, err = parseExprs(spec[2:order])
	}
	for _, term := range spec[min(order+2, frame):frame].Split() {
		if err == nil {
			w.Order = append(w.Order, ast.Order{})
			w.Order[len(w.Order)-1], err = parseOrder(term)
		}
	}
	if w.Frame = spec[frame:].String(); err != nil {
		return unread
	}
	return w
}

// startsFrame tells the keyword at i from a column of that name.
func startsFrame(spec token.List, i int) bool {
	before := spec.At(i - 1)
	return i == 0 || !before.Is("by", "collate", "and", "or", "not", "is", "case", "when", "then", "else") && (before.Kind != token.Symbol || before.Is(")"))
}
