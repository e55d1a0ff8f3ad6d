package grow

import (
	"os"
	"runtime"
	"strings"
	"testing"
)

func TestTheHeapIsAdvisedOnlyOnRequest(t *testing.T) {
	advised := func() bool {
		defer runtime.KeepAlive(Make[byte](16 << 20))
		maps, err := os.ReadFile("/proc/self/smaps")
		if _, noHugePages := os.Stat("/sys/kernel/mm/transparent_hugepage"); err != nil || noHugePages != nil {
			t.Skip("there is no advice to see here")
		}
		return strings.Contains(string(maps), " hg")
	}
	if hugePages.Load() {
		t.Skip("advice has been given in this process")
	}
	if PrepareHeap(); advised() {
		t.Error("the heap was advised unasked")
	}
	if UseHugePages(); !advised() {
		t.Error("the heap was not advised")
	}
}
