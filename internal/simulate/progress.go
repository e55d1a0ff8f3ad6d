package simulate

import (
	"fmt"
	"math"
	"sync/atomic"
	"time"
)

// Progress is how far a simulation has got. It may be read from any goroutine.
type Progress struct {
	// Grounding is set while a recursion is run over all stored rows.
	Grounding atomic.Bool
	// Recursive is set if the query has a recursion.
	Recursive bool
	// done counts the thirds of worlds, since some must be drawn again, at twice the cost.
	done, wanted atomic.Int64
	began        atomic.Pointer[time.Time]
}

// whole is the share of a world's work that is all of it.
const whole = 3

func (p *Progress) begin() {
	p.done.Store(0)
	p.began.Store(new(time.Now()))
}

// Status spells the worlds that are done and the time that is left, or is "" before the first is drawn.
func (p *Progress) Status() string {
	began, done, wanted := p.began.Load(), p.done.Load()/whole, p.wanted.Load()
	if began == nil {
		return ""
	}
	status := fmt.Sprintf("simulating: %d of %d worlds", done, wanted)
	if done > 0 {
		left := time.Since(*began).Seconds() * float64(max(wanted-done, 0)) / float64(done)
		status += ", about " + (time.Duration(min(math.Ceil(left), 1e9)) * time.Second).String() + " left"
	}
	return status
}

// Stopped says how far a simulation had got when it was stopped, and how many worlds
// would have been done in good time. It returns false unless it was at work on them.
func (p *Progress) Stopped() (done, wanted, fitting int64, midway bool) {
	done = p.done.Load() / whole
	if fitting = done * 4 / 5; fitting > 0 {
		unit := power(max(int(math.Log10(float64(fitting)))-1, 0))
		fitting -= fitting % unit
	}
	return done, p.wanted.Load(), fitting, p.began.Load() != nil && done < p.wanted.Load() || p.Grounding.Load()
}
