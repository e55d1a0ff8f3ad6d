package simulate

import (
	"math"

	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute/random"
	"github.com/pqsh/pqsh/internal/value"
)

// This file answers the questions that are means of something that is known only after
// the worlds have been drawn.

// TailMean returns the mean of the highest 1 - q of the sample.
//
// The true one is g(a) = a + E[(X - a)⁺] / (1 - q) at the true quantile, which lies between
// two order statistics. The sample's g is convex and least at its own quantile, so there
// it is between that least value and the greater of those at the two.
func (l *Law) TailMean(q float64) (random.Moments, error) {
	found, err := l.Quantile(q)
	if err != nil || found.Value.IsNull() {
		return random.Moments{}, err
	}
	entries := l.entries()
	// beyond is the sample of that mean, with each value a share of the way up its bucket.
	beyond := func(a, share float64) (m moments) {
		for _, e := range entries {
			m.add(a+max(e.lo.Float()+share*(e.hi.Float()-e.lo.Float())-a, 0)/(1-q), float64(e.worlds))
		}
		return m
	}
	lo, hi := l.Around(q)
	own, _ := l.ranked(max(int64(math.Ceil(q*float64(l.others))), 1))
	widest := beyond(max(lo.Float(), entries[0].lo.Float()), 1)
	off := widest.radius(widest.m2, widest.most-widest.least, l.risk/2)
	middle := beyond(own.lo.Float()/2+own.hi.Float()/2, 0.5)
	mean := dist.Estimate{P: middle.mean, Lo: beyond(own.lo.Float(), 0).mean - off, Hi: math.Inf(1), How: dist.Sampled}
	if !math.IsInf(hi.Float(), 1) {
		mean.Hi = max(widest.mean, beyond(hi.Float(), 1).mean) + off
	}
	if l.thinTail = l.thinTail || middle.thin(); !(math.Abs(mean.P) <= math.MaxFloat64) {
		err = random.ErrInfinite
	}
	return random.Moments{Mean: mean, OK: true}, err
}

// Joint returns the variances and the covariance of two laws of one group.
func (l *Law) Joint(other *Law) (random.Joint, error) {
	if l.anyText || other.anyText {
		return random.Joint{}, random.ErrNotNumeric
	}
	return random.Spread(func(a, b float64) (random.Moments, error) {
		sum := Law{averaged: true, risk: l.risk}
		for i, worlds := range l.copies {
			if x, y := l.Kept(i), other.Kept(i); !x.IsNull() && !y.IsNull() {
				sum.add(value.Float(a*x.Float()+b*y.Float()), worlds)
			}
		}
		return sum.Moments(true)
	}).Joint()
}

// Kept returns the value in the ith of the sets of worlds that were added.
func (l *Law) Kept(i int) value.Value { return l.kept.At(i) }

// Refilled returns a law like this one, of other values in the worlds that a law of the
// same group has kept. It asks for them by runs, each as the first of a row.
func (l *Law) Refilled(kept *Law, rows func(from, to int) ([][]value.Value, error)) (*Law, error) {
	const run = 1 << 13
	own := &Law{
		ordered: l.ordered, apart: l.apart, averaged: l.averaged, keeps: l.keeps, resolution: l.resolution,
		Collation: l.Collation, confidence: l.confidence, risk: l.risk,
	}
	for from := 0; from < len(kept.copies); from += run {
		found, err := rows(from, min(from+run, len(kept.copies)))
		if err != nil {
			return nil, err
		}
		for i, row := range found {
			own.add(row[0], kept.copies[from+i])
		}
	}
	return own, nil
}
