package keys

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/pqsh/pqsh/internal/value"
)

func randomValue(r *rand.Rand) value.Value {
	n := r.Int64N(40)
	letter := string(rune('A' + n))
	return []value.Value{
		{}, value.Int(n), value.Int(-n), value.Int(n << 20), value.Float(float64(n) / 2),
		value.String(letter), value.String(letter + " "), value.String(""), value.Bytes(letter),
	}[r.IntN(9)]
}

// numbered numbers rows in order of first appearance, the slow way.
func numbered(rows [][]value.Value, equal func(a, b []value.Value) bool) (numbers []int32, distinct [][]value.Value) {
	for _, row := range rows {
		n := slices.IndexFunc(distinct, func(known []value.Value) bool { return equal(known, row) })
		if n < 0 {
			n, distinct = len(distinct), append(distinct, row)
		}
		numbers = append(numbers, int32(n))
	}
	return numbers, distinct
}

func TestIndexAgreesWithSearching(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		width := 1 + r.IntN(3)
		index := New(width)
		var rows [][]value.Value
		var got []int32
		rising := r.IntN(1 << r.IntN(9)) // the rows that start in order, as rowids do
		for range 3 {
			batch := make([]value.Column, width)
			for range r.IntN(1 << r.IntN(9)) {
				row := make([]value.Value, width)
				for c := range row {
					if row[c] = randomValue(r); len(rows) < rising {
						row[c] = value.Int(int64(len(rows)/2 - 5))
					}
					batch[c].Append(row[c])
				}
				rows = append(rows, row)
			}
			got = index.Add(got, batch)
		}
		want, tuples := numbered(rows, slices.Equal)
		if !slices.Equal(got, want) || index.Len() != len(tuples) {
			t.Fatalf("Add numbered %v as %v, want %v", rows, got, want)
		}

		collations := make([]value.Collation, 1+r.IntN(width))
		for c := range collations {
			collations[c] = value.Collation(r.IntN(3))
		}
		want, classes := numbered(tuples, func(a, b []value.Value) bool {
			for c, collation := range collations {
				if value.Compare(a[c], b[c], collation) != 0 {
					return false
				}
			}
			return true
		})
		if len(classes) == len(tuples) {
			want = nil
		}
		if got, n, err := index.Classes(t.Context(), collations); err != nil || !slices.Equal(got, want) || n != len(classes) {
			t.Fatalf("Classes(%v) numbered %v as %v, want %v", collations, tuples, got, want)
		}
	}
}

func TestArrange(t *testing.T) {
	order, starts, err := Arrange(t.Context(), []int32{2, 0, 2, 3, 0}, 4)
	if err != nil || !slices.Equal(order, []int32{1, 4, 0, 2, 3}) || !slices.Equal(starts, []int32{0, 2, 2, 4, 5}) {
		t.Errorf("got %v, %v", order, starts)
	}
}

func TestManyRowsAreGroupedInPieces(t *testing.T) {
	const rows, groups = 3*piece + 5, 1000
	var column value.Column
	for i := range rows {
		column.Append(value.String(strconv.Itoa(i%groups) + strings.Repeat(" ", i/groups)))
	}
	index, collations := New(1), []value.Collation{value.RTrim}
	numbers := index.Add(nil, []value.Column{column})
	classes, n, err := index.Classes(t.Context(), collations)
	if err != nil || n != groups {
		t.Fatalf("got %d classes, %v", n, err)
	}
	order, starts, err := Arrange(t.Context(), classes, n)
	if err = cmp.Or(err, Reorder(t.Context(), &numbers, order)); err != nil {
		t.Fatal(err)
	}
	for g := range groups {
		for k, row := range numbers[starts[g]:starts[g+1]] {
			if int(row) != g+k*groups {
				t.Fatalf("row %d of group %d is %d", k, g, row)
			}
		}
	}

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	_, _, classesErr := index.Classes(ended, collations)
	_, _, arrangeErr := Arrange(ended, classes, n)
	if classesErr == nil || arrangeErr == nil || Reorder(ended, &numbers, order) == nil {
		t.Error("work went on after its context had ended")
	}
}
