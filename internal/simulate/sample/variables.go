package sample

import (
	"math"
	"math/bits"
	"sort"
)

// stream is the random words of one variable in one word of worlds. It is the
// generator wyrand, started from a hash of those and the seed.
type stream uint64

// scramble is the finaliser of SplitMix64.
func scramble(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

const golden = 0x9e3779b97f4a7c15

// wordKey is the part of the hash that a word's variables share.
func wordKey(seed uint64, word int64) uint64 {
	return scramble(scramble(seed+golden) + uint64(word)*golden)
}

func newStream(wordKey uint64, variable uint32) stream {
	return stream(scramble(wordKey + uint64(variable)*golden))
}

func (s stream) next() (stream, uint64) {
	s += 0xa0761d6478bd642f
	hi, lo := bits.Mul64(uint64(s), uint64(s)^0xe7037ed1a0b428db)
	return s, hi ^ lo
}

// fraction returns a number from 0 up to 1.
func (s *stream) fraction() float64 {
	var random uint64
	*s, random = s.next()
	return float64(random>>11) / (1 << 53)
}

// thresholdOf returns the random word below which an event of probability p happens.
func thresholdOf(p float64) uint64 {
	if p >= 1 {
		return math.MaxUint64
	}
	return uint64(p * (1 << 64))
}

// toss returns those of the open worlds whose random fraction is below a threshold.
// It compares them all at once, bit by bit, and each bit settles half of them.
func (s stream) toss(threshold, open uint64) (_ stream, heads uint64) {
	for open != 0 && threshold != 0 {
		for range 4 { // a test after every bit would often be mispredicted
			var random uint64
			s, random = s.next()
			bit := uint64(int64(threshold) >> 63)
			heads |= open & bit &^ random
			open &^= random ^ bit
			threshold <<= 1
		}
	}
	return s, heads
}

// coin is a variable with one event.
type coin struct {
	node, variable uint32
	threshold      uint64
	// some is set for a rare coin, and is the threshold of its coming up in a word.
	some uint64
}

// rare is the probability below which skipping from one head to the next is quicker.
const rare = 1.0 / 256

func newCoin(node, variable int, p float64) coin {
	c := coin{node: uint32(node), variable: uint32(variable), threshold: thresholdOf(p)}
	if p < rare && c.threshold > 0 {
		c.some = thresholdOf(-math.Expm1(Lanes * math.Log1p(-p)))
	}
	return c
}

func (c *coin) draw(wordKey uint64) uint64 {
	s := newStream(wordKey, c.variable)
	if c.some != 0 {
		return c.skip(s)
	}
	_, heads := s.toss(c.threshold, math.MaxUint64)
	return heads
}

// skip tosses a rare coin by the geometric gaps between its heads.
func (c *coin) skip(s stream) (heads uint64) {
	for lane := 0; lane < Lanes; lane++ {
		var random uint64
		if s, random = s.next(); random >= c.some {
			break
		}
		lane += min(int(math.Log1p(-float64(random)/(1<<64))/math.Log1p(-float64(c.threshold)/(1<<64))), Lanes-1)
		heads |= 1 << lane
	}
	return heads
}

// choice is a variable with several outcomes.
type choice struct {
	node, variable uint32
	// One of these is set. A few outcomes are tossed for in turn, each with its
	// threshold given that it is none before. Many are searched for in each world.
	thresholds []uint64
	cumulative []float64
}

const fewOutcomes = 48

func newChoice(node, variable int, law []float64) choice {
	c, sum := choice{node: uint32(node), variable: uint32(variable)}, 0.0
	for law[len(law)-1] == 0 { // its node stays empty
		law = law[:len(law)-1]
	}
	if len(law) > fewOutcomes {
		for _, p := range law {
			sum += p
			c.cumulative = append(c.cumulative, sum)
		}
		return c
	}
	c.thresholds = make([]uint64, len(law))
	for i := len(law) - 1; i >= 0; i-- {
		sum += law[i]
		c.thresholds[i] = thresholdOf(law[i] / sum)
	}
	return c
}

func (c *choice) draw(wordKey uint64, masks []uint64) {
	s := newStream(wordKey, c.variable)
	if c.cumulative != nil {
		clear(masks[:len(c.cumulative)])
		for lane := range Lanes {
			masks[pick(c.cumulative, s.fraction())] |= 1 << lane
		}
		return
	}
	open, last := uint64(math.MaxUint64), len(c.thresholds)-1
	for i, threshold := range c.thresholds[:last] {
		s, masks[i] = s.toss(threshold, open)
		open &^= masks[i]
	}
	masks[last] = open
}

// pick returns the place in a cumulative law at which a fraction of it falls.
func pick(cumulative []float64, fraction float64) int {
	last := len(cumulative) - 1
	target := fraction * cumulative[last]
	return sort.Search(last, func(i int) bool { return cumulative[i] > target })
}

func (w *Worlds) drawVariables(key uint64) {
	for i := range w.coins {
		w.masks[w.coins[i].node] = w.coins[i].draw(key)
	}
	for i := range w.choices {
		w.choices[i].draw(key, w.masks[w.choices[i].node:])
	}
}
