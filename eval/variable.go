package eval

import (
	"github.com/pqsh/pqsh/eval/internal/bounds"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
)

// Variable answers questions about one aggregate. It keeps what it computes, so
// that zooming and further questions reuse it. Like its Evaluator, it is not for
// concurrent use.
type Variable struct {
	e    *Evaluator
	tree *dtree.Node
	view dist.View

	// These are set by prepare.
	extent   extent
	branches []branch
	unions   []*dtree.Node

	whole    *dist.Law // of the tree
	held     int       // the values kept in branches
	trimmed  bool      // whether any law so far was trimmed
	bounder  *bounds.Sum
	listings int       // the laws that it has had listed
	twin     *Variable // see untrimmed
}

// Variable returns the aggregate that a tree of the Sum or Max monoid stands for.
// It does no work until it is asked a question.
func (e *Evaluator) Variable(tree *dtree.Node, view dist.View) *Variable {
	return &Variable{e: e, tree: tree, view: view}
}

// prepare finds the extent and the branches, in linear time.
func (v *Variable) prepare() error {
	if err := v.e.ctx.Err(); err != nil || v.branches != nil {
		return err
	}
	if v.tree.Monoid == nil || v.tree.Monoid.Op == dtree.Other {
		return misplaced(v.tree, "a sum or a maximum")
	}
	var err error
	if v.extent, err = v.e.scout().extentOf(v.tree); err != nil {
		return err
	}
	if isUnion(v.tree) {
		v.branches, v.unions, err = v.e.flatten(v.tree)
	} else {
		v.branches = []branch{{node: v.tree, weight: 1, extent: v.extent}}
	}
	return err
}

// ask prepares for a question, and checks that the method can serve it.
func (v *Variable) ask(q question) error {
	if err := v.prepare(); err != nil {
		return err
	}
	return v.e.admit(v.tree.Monoid.Op, q)
}

func (v *Variable) isSum() bool { return v.tree.Monoid.Op == dtree.Sum }

// untrimmed returns the same aggregate with a cutoff of 0, prepared.
func (v *Variable) untrimmed() (*Variable, error) {
	if v.e.cutoff == 0 {
		return v, nil
	}
	if v.twin == nil {
		v.twin = v.e.untrimmed().Variable(v.tree, v.view)
	}
	return v.twin, v.twin.prepare()
}

// withSureWeights returns the same aggregate, with weights that all keep their digits.
func (v *Variable) withSureWeights() (*Variable, error) {
	if v.extent.trimmedWeights {
		return v.untrimmed()
	}
	return v, nil
}

// Empty returns the probability of the empty outcome, which is 0 if that counts
// as code 0.
func (v *Variable) Empty() (float64, error) {
	if err := v.prepare(); err != nil || v.view.EmptyIsZero {
		return 0, err
	}
	c, err := v.withSureWeights()
	if err != nil {
		return 0, err
	}
	return c.extent.chance.Q, nil
}

// zero returns the probability of the empty outcome if it counts as code 0.
func (v *Variable) zero() float64 {
	if v.view.EmptyIsZero {
		return v.extent.chance.Q
	}
	return 0
}

// mass returns the probability that the aggregate, as viewed, has a code.
func (v *Variable) mass() float64 {
	if v.view.EmptyIsZero {
		return 1
	}
	return v.extent.chance.P
}

// ends returns the extreme codes as viewed, and whether there are any.
func (v *Variable) ends() (lo, hi int64, ok bool) {
	if v.view.EmptyIsZero {
		lo, hi = v.extent.ends()
		return lo, hi, true
	}
	return v.extent.least, v.extent.largest, v.extent.some
}

// room reports whether so many more values may be kept, and counts them if so.
func (v *Variable) room(values int) bool {
	if v.held+values > maxHeld(len(v.branches)) {
		return false
	}
	v.held += values
	return true
}

// branchLaw returns the law of a branch.
func (v *Variable) branchLaw(b *branch) (law *dist.Law, err error) {
	if b.law != nil || b.refusal != nil {
		return b.law, b.refusal
	}
	if v.e.method == dist.Grid && v.isSum() {
		law, err = v.e.gridLaw(b.node)
	} else {
		law, err = v.e.law(b.node)
	}
	if b.refusal = err; err != nil {
		return nil, err
	}
	if v.trimmed = v.trimmed || law.Trimmed > 0; v.room(law.Len()) {
		b.law = law
	}
	return law, nil
}

// law returns the law of the tree, with nothing cut from a maximum.
func (v *Variable) law() (*dist.Law, error) {
	if err := v.prepare(); err != nil || v.whole != nil {
		return v.whole, err
	}
	if v.unions == nil {
		return v.branchLaw(&v.branches[0])
	}
	v.noteUnions("weighted sum")
	values := newTally(v.tree.Monoid)
	var trimmed float64
	for i := range v.branches {
		b := &v.branches[i]
		law, err := v.branchLaw(b)
		if err == nil {
			err = values.addScaled(lawTerm(law), b.weight)
		}
		if err != nil {
			return nil, err
		}
		trimmed += b.weight * law.Trimmed
	}
	var err error
	v.whole, err = values.law(v.extent.chance.Q, trimmed)
	return v.whole, err
}

// viewed returns a law as the view has it.
func (v *Variable) viewed(law *dist.Law) *dist.Law {
	if !v.view.EmptyIsZero || law.Empty == 0 {
		return law
	}
	codes, probs := law.Slices()
	sum := list{codes, probs}.plus(list{}, list{[]int64{0}, []float64{1}}, 0, law.Empty, law.Len()+1)
	return dist.NewLaw(sum.codes, sum.probs, 0, law.Trimmed)
}
