package oracle

import "slices"

// class is what the generator knows of an expression's values, NULL aside.
type class uint8

const (
	integer class = iota
	number        // INTEGER or REAL
	text          // with the BINARY collation
	nocase        // a text column with the NOCASE collation
	mixed         // anything
)

// columnNames are the names for each class, so that USING joins like with like.
var columnNames = [...][]string{
	integer: {"a", "v", "k"}, number: {"w"}, text: {"b"}, nocase: {"n"}, mixed: {"u"},
}

// ambiguous reports whether values of the class can be equal without being the
// same, as 1 and 1.0 or 'a' and 'A' are.
func (c class) ambiguous() bool { return c != integer && c != text }

// term is an expression or a column.
type term struct {
	sql, name string
	class     class
	// loose is set if SQLite leaves open which of some equal values this is, or
	// what affinity it has. It is then used only where neither can matter.
	loose bool
	// noisy is set for a sum of REALs, whose last digits SQLite gets wrong.
	noisy bool
	// private is set if the text would mean something else in a subquery.
	private bool
	// stored is set for a column of a stored table.
	stored bool
}

// merged returns the term as it is once equal values have become one.
func (t term) merged() term {
	t.loose = t.loose || t.class.ambiguous()
	return t
}

func allMerged(terms []term) (merged []term) {
	for _, t := range terms {
		merged = append(merged, t.merged())
	}
	return merged
}

// source is a table, view or CTE.
type source struct {
	name    string
	columns []term
}

// scope is what an expression may use.
type scope struct {
	terms []term
	// input is set after GROUP BY, and has what aggregates may read.
	input *scope
	// strict is set where a loose term could make a difference.
	strict bool
}

func (s scope) strictly() scope {
	s.strict = true
	return s
}

func (s scope) with(terms []term) scope {
	s.terms = slices.Concat(s.terms, terms)
	return s
}

func (s scope) usable(c class) []term {
	return filter(s.terms, func(t term) bool { return t.class == c && !(s.strict && t.loose) })
}

// visible returns the terms that a subquery may use.
func (s scope) visible() []term {
	return filter(s.terms, func(t term) bool { return !t.private })
}

func filter(terms []term, keep func(term) bool) []term {
	return slices.DeleteFunc(slices.Clone(terms), func(t term) bool { return !keep(t) })
}

func named(terms []term, name string) []term {
	return filter(terms, func(t term) bool { return t.name == name })
}
