package sample

import (
	"math"

	"github.com/pqsh/pqsh/internal/dist"
)

// Share bounds the probability of an event that held in some of n worlds. If that
// probability is p, each bound fails with a probability of at most risk(min(p, 1 − p)).
// The risk must be a constant, or in proportion to its argument.
func Share(hits, n int64, risk func(p float64) float64) dist.Estimate {
	lower := func(hits int64) float64 {
		refuted, open := 0.0, float64(hits)/float64(n)
		for i := 0; i < 64 && hits > 0; i++ {
			if p := (refuted + open) / 2; Tail(hits, n, p) <= risk(min(p, 1-p)) {
				refuted = p
			} else {
				open = p
			}
		}
		return refuted
	}
	return dist.Estimate{P: float64(hits) / float64(n), Lo: lower(hits), Hi: 1 - lower(n-hits), How: dist.Sampled}
}

// Tail bounds the probability that an event of probability p holds in at least so many
// of n worlds. It is the lesser of Chernoff's bound and that of Zubkov and Serov (2013),
// which is the exact tail but for one hit, and so nearly gives Clopper and Pearson's interval.
func Tail(hits, n int64, p float64) float64 {
	divergence := func(hits int64) (sum float64) { // Kullback and Leibler's, times n
		share := float64(hits) / float64(n)
		if share <= p {
			return 0
		}
		if sum = float64(hits) * math.Log1p((share-p)/p); hits < n {
			sum += float64(n-hits) * math.Log1p((p-share)/(1-p))
		}
		return max(sum, 0)
	}
	switch {
	case hits > n || p == 0 && hits > 0:
		return 0
	case float64(hits-1) <= p*float64(n):
		return math.Exp(-divergence(hits))
	}
	return min(math.Exp(-divergence(hits)), math.Erfc(math.Sqrt(divergence(hits-1)))/2)
}
