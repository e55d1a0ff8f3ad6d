//go:build !linux

package grow

import "math"

// Room returns how many more bytes the process may map. No limit is known here.
func Room() int64 { return math.MaxInt64 }
