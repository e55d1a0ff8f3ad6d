package aggregate

import (
	"encoding/binary"
	"slices"

	"github.com/pqsh/pqsh/internal/dtree"
)

// join makes one part of several, so that its law is their joint law. It also
// returns the function that takes a code apart again.
func join(parts []part) (part, func(dst []int64, code int64) []int64) {
	if p := pack(parts); p != nil {
		return p.part, p.unpack
	}
	tuples := newInterner(func(codes []int64) string {
		key := make([]byte, 0, 8*len(codes))
		for _, code := range codes {
			key = binary.LittleEndian.AppendUint64(key, uint64(code))
		}
		return string(key)
	})
	monoid := tuples.monoid(func(a, b []int64) []int64 {
		sum := slices.Clone(a)
		for k, code := range b {
			if sum[k] == absent {
				sum[k] = code
			} else if code != absent {
				sum[k] = parts[k].monoid.Plus(sum[k], code)
			}
		}
		return sum
	})
	codes := make([]int64, len(parts[0].codes))
	for i := range codes {
		tuple := make([]int64, len(parts))
		for k, p := range parts {
			tuple[k] = p.codes[i]
		}
		if codes[i] = absent; slices.Max(tuple) != absent {
			codes[i] = tuples.code(tuple)
		}
	}
	return part{monoid, codes}, func(dst []int64, code int64) []int64 { return append(dst, tuples.at(code)...) }
}

// packed is several sums as the digits of one, in a mixed radix. Their joint
// law is then one convolution, with all the speed of a plain SUM.
type packed struct {
	part
	digits []digit
	// witness is, for each part, the digit that is 0 when the part is absent,
	// or -1 if it is absent only when all are.
	witness []int
	least   int64
}

// digit holds a sum, as a multiple of unit from lo to lo+radix-1.
type digit struct {
	unit, lo, radix int64
}

// pack returns nil if the parts are not all sums, or need more than 62 bits.
func pack(parts []part) *packed {
	if slices.ContainsFunc(parts, func(p part) bool { return p.monoid.Op != dtree.Sum }) {
		return nil
	}
	p := &packed{part: part{sumMonoid, slices.Repeat([]int64{absent}, len(parts[0].codes))}}
	silent := make([]bool, len(p.codes))
	for i := range silent {
		silent[i] = !slices.ContainsFunc(parts, func(p part) bool { return p.codes[i] != absent })
	}
	parts = slices.Clone(parts)
	for _, own := range parts { // not over those appended
		p.witness = append(p.witness, witnessFor(own, silent, &parts))
	}

	stride := int64(1)
	for _, own := range parts {
		d := measure(own.codes)
		if float64(stride)*float64(d.radix) > maxSum {
			return nil
		}
		for i, code := range own.codes {
			if code != absent {
				if p.codes[i] == absent {
					p.codes[i] = 0
				}
				p.codes[i] += code / d.unit * stride
			}
		}
		p.digits, p.least, stride = append(p.digits, d), p.least+d.lo*stride, stride*d.radix
	}
	return p
}

// witnessFor finds a part that is positive in just the rows where own is not
// absent, adding a count of them if there is none.
func witnessFor(own part, silent []bool, parts *[]part) int {
	count, needed := make([]int64, len(silent)), false
	for i, code := range own.codes {
		if count[i] = 1; code == absent {
			count[i], needed = absent, needed || !silent[i]
		}
	}
	if !needed {
		return -1
	}
	at := slices.IndexFunc(*parts, func(p part) bool {
		return slices.EqualFunc(p.codes, count, func(code, one int64) bool { return code == one || code > 0 && one > 0 })
	})
	if at < 0 {
		at, *parts = len(*parts), append(*parts, part{sumMonoid, count})
	}
	return at
}

func measure(codes []int64) digit {
	var unit, lo, hi int64
	for _, code := range codes {
		if code == absent {
			continue
		}
		lo, hi = lo+min(code, 0), hi+max(code, 0)
		for a := max(code, -code); a != 0; {
			unit, a = a, unit%a
		}
	}
	unit = max(unit, 1)
	return digit{unit, lo / unit, (hi-lo)/unit + 1}
}

func (p *packed) unpack(dst []int64, code int64) []int64 {
	code -= p.least
	sums := make([]int64, 0, 8)
	for _, d := range p.digits {
		sums, code = append(sums, (code%d.radix+d.lo)*d.unit), code/d.radix
	}
	for k, witness := range p.witness {
		if dst = append(dst, sums[k]); witness >= 0 && sums[witness] == 0 {
			dst[len(dst)-1] = absent
		}
	}
	return dst
}
