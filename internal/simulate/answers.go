package simulate

import (
	"context"
	"math/bits"
	"slices"
	"sync"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/keys"
	"github.com/pqsh/pqsh/internal/execute/pctable"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/simulate/sample"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/lineage"
)

// tuples counts the worlds that have each tuple. Tuples whose keys are equal in SQL are one
// class, which is spelled as it first was.
type tuples struct {
	ctx   context.Context
	types []storage.Type
	keys  int
	// differ, if set, judges two spellings of a class.
	differ func(a, b []value.Value) error

	spellings, canonical *keys.Index
	classOf              []int32 // by spelling
	classes              []class
	numbers              []int32

	// widest is the most classes in a world, and width those so far in the current one.
	widest, width int
	world         int64
}

type class struct {
	spelling     int32
	worlds, last int64
}

func newTuples(ctx context.Context, types []storage.Type, width int) *tuples {
	return &tuples{ctx: ctx, types: types, keys: width, spellings: keys.New(max(len(types), 1)), canonical: keys.New(max(width, 1))}
}

// add counts a chunk's rows, and returns the class of each.
func (t *tuples) add(c *chunk) ([]int32, error) {
	if err := t.classify(c); err != nil {
		return nil, err
	}
	for i, n := range t.numbers {
		world := c.word*sample.Lanes + int64(c.lanes[i])
		if world != t.world {
			t.world, t.width = world, 0
		}
		t.numbers[i] = t.classOf[n]
		if class := &t.classes[t.numbers[i]]; class.last != world {
			class.last, class.worlds, t.width = world, class.worlds+1, t.width+1
			t.widest = max(t.widest, t.width)
		}
	}
	return t.numbers, nil
}

// classify numbers the spellings of a chunk's rows, and finds the classes of those that are new.
func (t *tuples) classify(c *chunk) error {
	columns := c.Columns[:len(t.types)]
	if len(columns) == 0 {
		columns = []value.Column{{Kinds: make([]value.Kind, c.Len), Bits: make([]uint64, c.Len)}}
	}
	if err := meter.Reserve(t.ctx, t.spellings.Growth(c.Len)+t.canonical.Growth(c.Len)); err != nil {
		return err
	}
	first := t.spellings.Len()
	if t.numbers = t.spellings.Add(t.numbers[:0], columns); first == t.spellings.Len() {
		return nil
	}
	if slices.ContainsFunc(t.spellings.Columns, func(c value.Column) bool { return len(c.Bytes) > value.MaxBytes }) {
		return fault.New(fault.TooLarge, "a column of the answers holds more than 2 GB of text")
	}
	canonical := make([]value.Column, max(t.keys, 1))
	for n := first; n < t.spellings.Len(); n++ {
		if t.keys == 0 {
			canonical[0].Append(value.Value{})
		}
		for k := range t.keys {
			canonical[k].Append(value.Canonical(t.spellings.Columns[k].At(n), t.types[k].Collation))
		}
	}
	t.classOf = t.canonical.Add(t.classOf, canonical)
	for n := first; n < len(t.classOf); n++ {
		if k := int(t.classOf[n]); k == len(t.classes) {
			t.classes = append(t.classes, class{spelling: int32(n), last: -1})
		} else if t.differ != nil {
			if err := t.differ(t.tuple(nil, k), t.spelled(nil, n)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *tuples) tuple(dst []value.Value, class int) []value.Value {
	return t.spelled(dst, int(t.classes[class].spelling))
}

func (t *tuples) spelled(dst []value.Value, n int) []value.Value {
	for c := range t.types {
		dst = append(dst, t.spellings.Columns[c].At(n))
	}
	return dst
}

// Answers runs a query of some width in each world. It passes each answer to found, with
// room for three more values, and returns the types of their columns.
func (r *Run) Answers(query string, width int, found func([]value.Value, dist.Estimate)) ([]storage.Type, error) {
	p, err := r.newPass(query)
	defer p.close()
	if err != nil {
		return nil, err
	}
	types, err := p.types(width, width)
	if err != nil {
		return nil, err
	}
	t := newTuples(r.ctx, types, width)
	err = p.untilEnough(t, 1, func(c *chunk) error {
		_, err := t.add(c)
		return err
	})
	tab := meter.NewTab(r.ctx)
	for k := 0; k < len(t.classes) && err == nil; k++ {
		found(t.tuple(make([]value.Value, 0, width+3), k), r.confidence.share(t.classes[k].worlds))
		err = tab.Charge(16 * width)
	}
	return types, err
}

// Chances returns, for each group of a table, the probability that it has a row.
func (r *Run) Chances(t *pctable.Table) ([]dist.Estimate, error) {
	groups, hits := make([][]sample.Wire, t.Groups()), make([]int64, t.Groups())
	worlds, err := r.wanted(len(groups), 1)
	for g := 0; g < len(groups) && err == nil; g++ {
		groups[g], err = r.Connect(t.Conds(g))
	}
	if err != nil {
		return nil, err
	}
	var mu sync.Mutex
	r.Progress.begin()
	err = r.eachWord(0, worlds, func(i int, take func() (int64, int)) error {
		c := &core{}
		defer c.close()
		if err := r.openWorlds(c, i == 0); err != nil {
			return err
		}
		w, own := c.worlds, make([]int64, len(groups))
		for word, lanes := take(); lanes > 0; word, lanes = take() {
			if err := w.Draw(word); err != nil {
				return err
			}
			for g, rows := range groups {
				own[g] += int64(bits.OnesCount64(w.Any(rows) << (sample.Lanes - lanes)))
			}
			r.Progress.done.Add(whole * int64(lanes))
		}
		mu.Lock()
		defer mu.Unlock()
		for g, n := range own {
			hits[g] += n
		}
		return nil
	})
	r.confidence = newConfidence(r.Risk, worlds, len(groups), 1)
	chances := make([]dist.Estimate, len(groups))
	for g := 0; g < len(groups) && err == nil; g++ {
		if chances[g] = r.confidence.share(hits[g]); slices.Contains(t.Conds(g), lineage.True) {
			chances[g] = dist.Exactly(1)
		}
	}
	return chances, err
}
