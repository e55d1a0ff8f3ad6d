package simulate

import (
	"math"
	"math/bits"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/simulate/sample"
)

// MaxWorlds limits a simulation to what would take days.
const MaxWorlds = 1_000_000_000_000

// confidence divides a simulation's risk among its bounds, so that all hold together.
//
// How many answers there are is not known, but their probabilities add up to no more
// than the answers of one world. So each has a risk in proportion to its probability,
// which covers those that are never seen too. That is done for each power of two that
// might limit the answers of a world, and the one that did limit them is used. The
// worlds beyond it, none of which was seen, are allowed for in the upper bounds.
//
// The number of worlds depends on nothing else that is seen, so stopping needs no allowance.
type confidence struct {
	worlds int64
	// unit is the risk of one bound on an answer that is always there.
	unit   float64
	beyond float64
	known  map[int64]dist.Estimate
}

// newConfidence is for some worlds, of which the widest had so many answers, each making so many claims.
func newConfidence(risk float64, worlds int64, widest, claims int) *confidence {
	const forBeyond = 0.05
	power := bits.Len(uint(max(widest, 1) - 1))
	risk /= float64((power + 1) * (power + 2))
	return &confidence{
		worlds: worlds, unit: math.Ldexp(risk*(1-forBeyond)/float64(2*claims), -power),
		beyond: -math.Log(risk*forBeyond) / float64(worlds), known: map[int64]dist.Estimate{},
	}
}

// share bounds the probability of what was seen in some of the worlds.
func (c *confidence) share(hits int64) dist.Estimate {
	e, ok := c.known[hits]
	if !ok {
		e = sample.Share(hits, c.worlds, func(p float64) float64 { return c.unit * p })
		e.Hi = min(e.Hi+c.beyond, 1)
		c.known[hits] = e
	}
	return e
}

// worldsFor returns how many worlds bring every probability within a tolerance.
func worldsFor(tolerance, risk float64, widest, claims int) (int64, error) {
	for n := 1 / (tolerance * tolerance); n <= MaxWorlds; n *= 1.03 {
		worlds := int64(math.Ceil(n/sample.Lanes)) * sample.Lanes
		c, radius := newConfidence(risk, worlds, widest, claims), 0.0
		for tenth := int64(0); tenth <= 10 && radius <= tolerance; tenth++ {
			// The bounds are widest a little off one half, and the margin is for what lies between these.
			radius = max(radius, 1.02*c.share(worlds*((tenth+5)%11)/10).Radius())
		}
		if radius <= tolerance {
			return worlds, nil
		}
	}
	return 0, fault.New(fault.TooLarge, "a tolerance of %g would need more than %.0g worlds: SET tolerance to a larger margin, such as 0.01", tolerance, float64(MaxWorlds))
}
