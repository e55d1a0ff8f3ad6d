package sample

import "math"

// lazy draws only as much of a circuit as it takes to know whether one of some wires holds.
// A likely event is mostly settled by the first few. The circuit must have no recursion.
type lazy struct {
	*Worlds
	sources []source
	drawnIn []int64 // the word after that of each source's first node
	word    int64
	key     uint64
	steps   int // as Circuit.steps counts them
}

// source is what gives a node its worlds: one of these.
type source struct {
	coin   *coin
	choice *choice
	gate   *gate
	first  int
}

func (c *Circuit) sources() []source {
	sources := make([]source, c.size)
	for i := range c.coins {
		sources[c.coins[i].node] = source{coin: &c.coins[i], first: int(c.coins[i].node)}
	}
	for i := range c.choices {
		sources[c.choices[i].node] = source{choice: &c.choices[i], first: int(c.choices[i].node)}
	}
	for i := range c.gates {
		sources[c.gates[i].node] = source{gate: &c.gates[i], first: c.gates[i].node}
	}
	for node := 1; node < len(sources); node++ {
		if sources[node].first == 0 { // a later outcome
			sources[node] = sources[node-1]
		}
	}
	return sources
}

// any returns the worlds of a word in which one of the wires is true.
func (l *lazy) any(word int64, wires []Wire) (mask uint64, err error) {
	l.word, l.key, l.steps = word, wordKey(l.seed, word), 0
	for i := 0; i < len(wires) && mask != math.MaxUint64; i++ {
		mask |= l.holds(wires[i])
	}
	return mask, l.tab.Charge(l.steps)
}

func (l *lazy) holds(x Wire) uint64 {
	s := &l.sources[x.node()]
	if l.steps++; l.drawnIn[s.first] == l.word+1 {
		return l.Holds(x)
	}
	switch l.drawnIn[s.first] = l.word + 1; {
	case s.coin != nil:
		l.masks[s.first] = s.coin.draw(l.key)
	case s.choice != nil:
		s.choice.draw(l.key, l.masks[s.first:])
	case s.gate == nil: // Always
	case s.gate.aggregate != nil:
		for _, input := range s.gate.inputs {
			l.holds(input)
		}
		l.classify(s.gate)
		l.steps += s.gate.steps()
	default:
		mask := uint64(math.MaxUint64)
		for i := 0; i < len(s.gate.inputs) && mask != 0; i++ {
			mask &= l.holds(s.gate.inputs[i])
		}
		l.masks[s.first] = mask
	}
	return l.Holds(x)
}
