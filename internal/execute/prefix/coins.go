package prefix

import (
	"context"
	"slices"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/dtree"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/lineage"
)

// Independent rows need no compiling. And the count of any stretch of them is a product of a
// few laws that are found once, so a question about some rows need not visit the others.

// findCoins gives the list its tree and reports true, if each row is certain or a coin of its own.
func (l *List) findCoins(store *lineage.Store) bool {
	var conds []lineage.Expr
	for _, row := range l.Rows {
		if row.Cond != lineage.True && !l.isPeers(row) {
			conds = append(conds, row.Cond)
		}
	}
	slices.Sort(conds)
	if _, ok := store.Run(conds); !ok && conds != nil {
		return false
	}
	l.coins, l.tree = make([]dist.Chance, len(l.Rows)), &dtree.Node{Kind: dtree.Combine}
	for i, row := range l.Rows[:l.total()] {
		if l.isPeers(row) {
			// Only later rows ask about it, so it may pass for independent of the peers.
			l.coins[i] = l.anyPeer(i, nil)
			some := &dtree.Node{Kind: dtree.Combine, Values: []int64{int64(i)}, Probs: []float64{1}}
			l.tree.Kids = append(l.tree.Kids, &dtree.Node{Kind: dtree.Mix, Kids: []*dtree.Node{some, {Kind: dtree.Combine}}, Probs: []float64{l.coins[i].P, l.coins[i].Q}})
			continue
		}
		p := 1.0
		if row.Cond != lineage.True {
			p = store.Prob(row.Cond)
		}
		l.coins[i], l.tree.Values, l.tree.Probs = dist.Chance{P: p, Q: 1 - p}, append(l.tree.Values, int64(i)), append(l.tree.Probs, p)
	}
	return true
}

// isPeers reports whether a row stands for the peers before it.
func (l *List) isPeers(row Row) bool { return l.Kind == DenseRanks && row.Ahead == NoOne }

// anyPeer returns the chance that one of the peers for which a row stands is present, apart from some sorted rows.
func (l *List) anyPeer(row int, apart []int32) dist.Chance {
	some := dist.Chance{Q: 1}
	for i := l.Rows[row-1].Ahead; int(i) < row; i++ {
		if _, found := slices.BinarySearch(apart, i); !found {
			some = dist.Chance{P: some.P + some.Q*l.coins[i].P, Q: some.Q * l.coins[i].Q}
		}
	}
	return some
}

// leafRows is the most rows that are multiplied in one by one.
const leafRows = 8

// newSegments returns the laws of a binary tree of stretches. That of stretch i is the product of 2i and 2i+1.
func (l *List) newSegments() []law {
	laws := make([]law, 4*(len(l.Rows)/leafRows+1))
	var memory arena
	var build func(at, lo, hi int)
	build = func(at, lo, hi int) {
		count := l.newCount(laws)
		if middle := (lo + hi) / 2; hi-lo > leafRows {
			build(2*at, lo, middle)
			build(2*at+1, middle, hi)
			count.law = laws[2*at]
			count.multiply(laws[2*at+1], count.cap)
		} else {
			count.addEach(lo, hi)
		}
		laws[at] = memory.mixed(count.law, law{}, 1, 0)
	}
	build(1, 0, len(l.Rows))
	return laws
}

// count is the law of that of some independent rows.
type count struct {
	running
	list      *List
	segments  []law
	cap, work int
	coin      [2]float64
}

func (l *List) newCount(segments []law) *count {
	return &count{running: running{law: nothing}, list: l, segments: segments, cap: max(len(l.Units)-1, 1)}
}

func (c *count) addCoin(coin dist.Chance) {
	c.coin = [2]float64{coin.Q, coin.P}
	c.work += stepWork + c.multiply(law{p: c.coin[:]}, c.cap)
}

func (c *count) addEach(from, to int) {
	for i := from; i < to; i++ {
		if c.list.Rows[i].Adds {
			c.addCoin(c.list.coins[i])
		}
	}
}

// add takes in the rows from from up to to that are in the stretch at, from lo up to hi.
func (c *count) add(at, lo, hi, from, to int) {
	switch middle := (lo + hi) / 2; {
	case to <= lo || hi <= from || len(c.p) == 0:
	case from <= lo && hi <= to:
		c.work += stepWork + c.multiply(c.segments[at], c.cap)
	case hi-lo <= leafRows:
		c.addEach(max(lo, from), min(hi, to))
	default:
		c.add(2*at, lo, middle, from, to)
		c.add(2*at+1, middle, hi, from, to)
	}
}

// firstCoin returns the chance that the first of some sorted rows to be present has a rank
// whose count is from from up to to.
func (l *List) firstCoin(ctx context.Context, rows []int32, from, to int) (chance dist.Chance, err error) {
	c, none, added, passed, tab := l.newCount(l.segments()), 1.0, 0, 0, meter.NewTab(ctx)
	for _, row := range rows {
		if err, c.work = tab.Charge(c.work/16), 0; err != nil {
			return chance, err
		}
		ahead := int(l.Rows[row].Ahead)
		for ; int(rows[passed]) < ahead; passed++ { // which is absent
			absent := int(rows[passed])
			if absent < added {
				continue
			}
			for !l.Rows[absent].Adds {
				absent++
			}
			if c.add(1, 0, len(l.Rows), added, absent); l.isPeers(l.Rows[absent]) {
				c.addCoin(l.anyPeer(absent, rows))
			}
			added = absent + 1
		}
		c.add(1, 0, len(l.Rows), added, ahead)
		total, first := register{law: c.law}, none*l.coins[row].P
		if chance.P += first * total.mass(from, to); to < endless {
			chance.Q += first * total.mass(to, endless)
		}
		chance.Q += first * total.between(0, from)
		none, added = none*l.coins[row].Q, ahead
	}
	chance.Q += none
	return chance, nil
}
