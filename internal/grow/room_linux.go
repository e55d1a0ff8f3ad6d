package grow

import (
	"fmt"
	"math"
	"os"
	"syscall"
)

// Room returns how many more bytes the process may map under ulimit -v and -d. Go
// ends a program whose heap cannot grow, so that must not be tried.
func Room() int64 {
	room := int64(math.MaxInt64)
	for _, resource := range []int{syscall.RLIMIT_AS, syscall.RLIMIT_DATA} {
		var limit syscall.Rlimit
		if syscall.Getrlimit(resource, &limit) != nil || limit.Cur >= math.MaxInt64 {
			continue
		}
		var size, data, other int64 // in pages, and 0 if they cannot be read
		statm, _ := os.ReadFile("/proc/self/statm")
		_, _ = fmt.Sscan(string(statm), &size, &other, &other, &other, &other, &data)
		if resource == syscall.RLIMIT_DATA {
			size = data
		}
		room = min(room, int64(limit.Cur)-size*int64(os.Getpagesize()))
	}
	return max(room, 0)
}
