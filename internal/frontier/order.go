package frontier

import (
	"math"
	"slices"
)

// Order returns an order of items in which few nets are open at a time. A net is open
// from the first item that is on it to the last. Each item lists its nets, which are
// numbered from 0, without repeats. Item 0 ends up in the first half.
//
// It is greedy, and keeps the best of a few runs. Each takes linear time.
func Order(items [][]int32, nets int) (best []int32) {
	o := orderer{items: items, on: make([][]int32, nets)}
	for i, item := range items {
		for _, net := range item {
			o.on[net] = append(o.on[net], int32(i))
		}
	}
	// Where one run ends is an end of the graph, and so a good place for the next to begin.
	start, least := int32(0), math.Inf(1)
	for _, p := range []policy{{grades: 1}, {grades: 1}, {grades: 1}, {grades: mostGrades}, {grades: mostGrades, deep: true}} {
		order, cost := o.run(start, p)
		if start = order[len(order)-1]; cost < least {
			best, least = order, cost
		}
		if least < fewCases*float64(len(items)) {
			break
		}
	}
	if 2*slices.Index(best, 0) > len(best) {
		slices.Reverse(best)
	}
	return best
}

// fewCases is the cost for each item that is not worth another run.
const fewCases = 32

type orderer struct {
	items [][]int32
	on    [][]int32 // the items on each net
}

// policy chooses among the items that would leave more nets open than there are.
type policy struct {
	// grades is the number of more nets up to which fewer are preferred.
	grades int
	// Of equals the oldest is taken, which sweeps a mesh. If deep it is the newest, which
	// finishes one branch of a tree before the next.
	deep bool
}

const mostGrades = 4

// run takes next, of the items on an open net, one that leaves few open. The cost is the
// sum of 2 to the number that are open.
func (o orderer) run(start int32, p policy) (order []int32, cost float64) {
	scores, taken, left := make([]int, len(o.items)), make([]bool, len(o.items)), make([]int, len(o.on))
	for net, items := range o.on {
		if left[net] = len(items); len(items) > 1 {
			for _, i := range items {
				scores[i]++
			}
		}
	}
	// An item is queued again when its score falls, and is taken from the lowest queue first.
	var queues [mostGrades + 1][]int32
	queues[0] = append(queues[0], start)
	improve := func(net int32) {
		for _, i := range o.on[net] {
			if !taken[i] {
				scores[i]--
				at := max(0, min(scores[i], p.grades))
				queues[at] = append(queues[at], i)
			}
		}
	}
	for open, unmet := 0, int32(0); len(order) < len(o.items); {
		var i int32
		switch at := slices.IndexFunc(queues[:], func(queue []int32) bool { return len(queue) > 0 }); {
		case at < 0:
			i, unmet = unmet, unmet+1
		case p.deep:
			last := len(queues[at]) - 1
			i, queues[at] = queues[at][last], queues[at][:last]
		default:
			i, queues[at] = queues[at][0], queues[at][1:]
		}
		if taken[i] {
			continue
		}
		taken[i], order = true, append(order, i)
		for _, net := range o.items[i] {
			if left[net]--; left[net]+1 == len(o.on[net]) {
				open++
				improve(net)
			}
			if left[net] == 1 {
				improve(net)
			} else if left[net] == 0 {
				open--
			}
		}
		cost += math.Ldexp(1, min(open, 900))
	}
	return order, cost
}
