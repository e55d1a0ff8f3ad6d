package compile

// A tree that is far beyond the budget shows it long before the budget is spent.
// After a trial, compiling is given up once the work that is still to come is
// forecast at several times the limit. Forecasts only ever end work: a tree that is
// finished is the same as it would be without them.

const (
	// overrun is how many times the limit a forecast must reach. It allows for the
	// branches of an expansion that grow cheaper as it goes on.
	overrun = 3
	// horizon is the most that the expansions around a branch are taken to multiply
	// its work by, since memoised subtrees can end the growth at any level.
	horizon = 64
)

// outlook is what the branches so far say of the expansions that are under way.
type outlook struct {
	open    int // those with a branch that has not begun
	dearest int // the work of the dearest branch that was not a first
	// growth has the factors by which that rose the last two times.
	growth [2]float64
}

// foresee gives up if so much more work would be far beyond the limit.
func (c *Compiler) foresee(more float64) {
	if c.err == nil && c.limit > 0 && c.work > c.trial && more > overrun*float64(c.limit) {
		c.err = ErrBudget
	}
}

// pace follows the work on the branches of one expansion. The first says little of
// the others, since it builds the subtrees that they share.
type pace struct {
	branches, done int
	from           int // the work before the current branch
	later          int // that of the branches after the first
}

func (c *Compiler) beginBranch(p *pace) {
	if p.from = c.work; p.done+1 < p.branches {
		c.outlook.open++
	}
}

func (c *Compiler) endBranch(p *pace) {
	o, work := &c.outlook, c.work-p.from
	if p.done++; p.done < p.branches {
		o.open--
	}
	if p.done == 1 {
		return
	}
	p.later += work
	more := float64(min(work, p.later/(p.done-1))) * float64(p.branches-p.done)
	if work > o.dearest {
		o.dearest, o.growth = work, [2]float64{o.growth[1], float64(work) / float64(max(o.dearest, 1))}
		more += float64(work) * o.multiple()
	}
	c.foresee(more)
}

// multiple returns how many times the dearest branch's work the open expansions
// will take, if each has one more branch and these go on growing as they have.
func (o *outlook) multiple() (sum float64) {
	growth, each := min(max(min(o.growth[0], o.growth[1]), 1), 2), 1.0
	for i := 0; i < o.open && sum < horizon; i++ {
		each *= growth
		sum += each
	}
	return min(sum, horizon)
}
