package simulate

import (
	"slices"
	"sync"

	"github.com/pqsh/pqsh/internal/value"
)

// chunk is some rows that one of the queries gave in a word of worlds.
type chunk struct {
	value.Batch
	query int
	word  int64
	lanes []uint8
}

func newChunk(query int, word int64, batch *value.Batch, lanes []uint8) *chunk {
	c := &chunk{value.Batch{Len: batch.Len}, query, word, slices.Clone(lanes)}
	text := slices.Clone(batch.Columns[0].Bytes) // which the columns share
	for _, column := range batch.Columns {
		c.Columns = append(c.Columns, value.Column{Kinds: slices.Clone(column.Kinds), Bits: slices.Clone(column.Bits), Bytes: text})
	}
	return c
}

func (c *chunk) size() int {
	if c == nil {
		return 64
	}
	return 9*c.Len*len(c.Columns) + len(c.Columns[0].Bytes)
}

// queueBytes is how far the cores may get ahead of the tally.
const queueBytes = 16 << 20

// queue passes chunks to a tally in the order of their words. Whichever core finds that
// the next are there does the tallying, and the others go on.
type queue struct {
	tally func(*chunk) error

	mu       sync.Mutex
	moved    sync.Cond
	next     int64
	waiting  map[int64][]*chunk // a nil chunk ends its word
	bytes    int
	tallying bool
	err      error
}

func newQueue(first int64, tally func(*chunk) error) *queue {
	q := &queue{tally: tally, next: first, waiting: map[int64][]*chunk{}}
	q.moved.L = &q.mu
	return q
}

// put adds a chunk to a word, or ends the word if the chunk is nil.
func (q *queue) put(word int64, c *chunk) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting[word], q.bytes = append(q.waiting[word], c), q.bytes+c.size()
	for !q.tallying && q.err == nil && len(q.waiting[q.next]) > 0 {
		c := q.waiting[q.next][0]
		if q.waiting[q.next] = q.waiting[q.next][1:]; c == nil {
			delete(q.waiting, q.next)
			q.next++
		} else if err := q.unlocked(c); q.err == nil {
			q.err = err
		}
		q.bytes -= c.size()
		q.moved.Broadcast()
	}
	for q.bytes > queueBytes && q.err == nil && (word > q.next || q.tallying) {
		q.moved.Wait()
	}
	return q.err
}

func (q *queue) unlocked(c *chunk) error {
	q.tallying = true
	q.mu.Unlock()
	defer func() {
		q.mu.Lock()
		q.tallying = false
	}()
	return q.tally(c)
}

// fail ends all waiting. It returns the first error.
func (q *queue) fail(err error) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.err == nil {
		q.err = err
	}
	q.moved.Broadcast()
	return q.err
}
