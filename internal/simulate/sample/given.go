package sample

import (
	"math"
	"math/bits"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/lineage"
)

// Condition is evidence with a circuit of its own, whose worlds are drawn until they meet it.
type Condition struct {
	*Worlds
	// Met returns those of the Worlds that do.
	Met func() (uint64, error)
	// Slow is set if that takes SQLite.
	Slow bool

	// shared pairs the node of each outcome here with that in the worlds which it bears on.
	shared [][2]int
}

// A condition is given up once leastTries words in a row have no world that meets it, or
// up to mostTries if they take less than triedSteps.
const leastTries, mostTries, triedSteps = 1 << 10, 1 << 18, 1 << 27

// Given makes every world that is drawn meet a condition, which must share no variable with
// another. It reports whether the condition bears on these worlds.
func (w *Worlds) Given(c Condition) bool {
	for unit, first := range c.nodes {
		there, ok := w.nodes[unit]
		for i := 0; ok && unit.Kind() == lineage.Atom && i < len(w.store.Law(unit)); i++ {
			c.shared = append(c.shared, [2]int{first.node() + i, there.node() + i})
		}
	}
	if c.shared != nil {
		w.conditions = append(w.conditions, c)
	}
	return c.shared != nil
}

// Find draws the words that stand behind one, from a try on, until some worlds meet the
// condition. It returns those, and the next try.
func (c *Condition) Find(word, try int64) (met uint64, next int64, err error) {
	tries := int64(leastTries)
	if !c.Slow {
		tries = int64(max(leastTries, min(triedSteps/c.size, mostTries)))
	}
	for next = try; met == 0 && err == nil; next++ {
		if next-try == tries {
			return 0, next, fault.Because(fault.Final, fault.TooLarge, "the evidence is impossible, or too unlikely to be simulated: no world of %d met it", tries*Lanes)
		}
		c.drawVariables(wordKey(wordKey(c.seed, word), next))
		if err = c.evaluate(); err == nil {
			met, err = c.Met()
		}
	}
	return met, next, err
}

// meet gives the variables that a condition shares the outcomes of worlds that meet it.
// Which world goes where depends only on which met it, so each is a fair draw.
func (w *Worlds) meet(c *Condition, word int64) error {
	for open, try := uint64(math.MaxUint64), int64(0); open != 0; {
		met, next, err := c.Find(word, try)
		if err != nil {
			return err
		}
		for try = next; met != 0 && open != 0; {
			turn := 0
			if met&open == 0 {
				turn = bits.TrailingZeros64(open) - bits.TrailingZeros64(met)
			}
			taken := bits.RotateLeft64(met, turn) & open
			for _, pair := range c.shared {
				w.masks[pair[1]] = w.masks[pair[1]]&^taken | bits.RotateLeft64(c.masks[pair[0]], turn)&taken
			}
			met, open = met&^bits.RotateLeft64(taken, -turn), open&^taken
		}
	}
	return nil
}
