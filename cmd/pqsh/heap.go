package main

import (
	"os"
	"sync"
	"time"

	"github.com/pqsh/pqsh/internal/grow"
)

var prepareOnce = sync.OnceFunc(grow.PrepareHeap)

// prepareHeap readies the heap for large queries. That takes a few milliseconds,
// which a short run over a small file would not win back.
func prepareHeap(database string) {
	const largeFile = 4 << 20
	grow.UseHugePages()
	delay := 40 * time.Millisecond
	if info, err := os.Stat(database); err == nil && info.Size() > largeFile {
		delay = 0
	}
	time.AfterFunc(delay, prepareOnce)
}
