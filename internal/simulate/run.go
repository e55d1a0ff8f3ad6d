package simulate

import (
	"context"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/parallel"
	"github.com/pqsh/pqsh/internal/simulate/sample"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/value"
)

// Run is one simulation of a model.
type Run struct {
	*Model
	Open  func(storage.WorldSchema) (storage.Worlds, error)
	Views []storage.View
	Args  []value.Value
	Seed  uint64
	// Worlds is how many to draw. If it is 0, they are as many as the Tolerance needs.
	Worlds    int64
	Tolerance float64
	// Risk is the probability that any bound fails.
	Risk     float64
	Progress *Progress
	// Posteriors are the laws that evidence gives variables which no Evidence has.
	Posteriors []sample.Posterior

	confidence *confidence
	evidence   []*Evidence
	workers    int
}

func (r *Run) cores() int {
	if r.workers == 0 {
		r.workers = runtime.GOMAXPROCS(0)
	}
	return r.workers
}

// Drawn returns the number of worlds that a finished run drew, and a bound on the
// probability of any answer that none of them had.
func (r *Run) Drawn() (worlds int64, unseen float64) {
	return r.confidence.worlds, r.confidence.share(0).Hi
}

// wanted returns the number of worlds to draw.
func (r *Run) wanted(widest, claims int) (worlds int64, err error) {
	if worlds = r.Worlds; worlds == 0 {
		worlds, err = worldsFor(r.Tolerance, r.Risk, widest, claims)
	}
	r.Progress.wanted.Store(worlds)
	return worlds, err
}

// eachWord shares out among the cores the words from the first up to that of the last world.
// The function that each is given to call returns its next word, with the number of its worlds.
func (r *Run) eachWord(first, worlds int64, core func(i int, take func() (word int64, lanes int)) error) error {
	var next atomic.Int64
	next.Store(first)
	words := (worlds+sample.Lanes-1)/sample.Lanes - first
	return parallel.Each(int(min(words, int64(r.cores()))), func(i int) error {
		defer next.Store(MaxWorlds) // should it have failed
		return core(i, func() (int64, int) {
			word := next.Add(1) - 1
			return word, int(min(worlds-word*sample.Lanes, sample.Lanes))
		})
	})
}

// pass runs some queries in the same worlds.
type pass struct {
	*Run
	queries []string
	args    []value.Value
	cores   []*core
	done    int64
	share   int64 // of each world's work
}

// core is what one core needs to run the queries.
type core struct {
	db     storage.Worlds
	worlds *sample.Worlds
	fills  []func(*sample.Worlds) error
	// step is how many worlds SQLite is given at a time. It bears only on reporting progress.
	step int
	// testers have the databases in which evidence is tested.
	testers []*core
}

// fill puts some worlds in the core's tables.
func (c *core) fill(w *sample.Worlds) (err error) {
	for i := 0; i < len(c.fills) && err == nil; i++ {
		err = c.fills[i](w)
	}
	return err
}

func (c *core) close() {
	for _, own := range append(c.testers, c) {
		if own.db != nil {
			own.db.Close()
		}
	}
}

// newPass returns a pass with one core ready. It must be closed.
func (r *Run) newPass(queries ...string) (*pass, error) {
	p := &pass{Run: r, queries: queries, args: slices.Clone(r.Args), share: whole}
	for range r.cores() {
		p.cores = append(p.cores, &core{step: 1})
	}
	return p, p.open(p.cores[0])
}

func (p *pass) open(c *core) error {
	if err := p.openWorlds(c, c == p.cores[0]); err != nil {
		return err
	}
	return p.openDatabase(c, p.queries, p.args)
}

func (r *Run) openDatabase(c *core, queries []string, args []value.Value) (err error) {
	schema := storage.WorldSchema{Views: r.Views, Queries: queries, Args: args}
	for _, feed := range r.feeds {
		table, fill, err := feed()
		if err != nil {
			return err
		}
		schema.Tables, c.fills = append(schema.Tables, table), append(c.fills, fill)
	}
	c.db, err = r.Open(schema)
	return err
}

func (p *pass) close() {
	for _, c := range p.cores {
		c.close()
	}
}

// types returns those of the first columns of the first query.
func (p *pass) types(width, total int) ([]storage.Type, error) {
	return p.cores[0].db.Types(p.ctx, p.queries[0], width, total)
}

// untilEnough tallies worlds until there are enough for the widest of them, and sets the run's confidence.
func (p *pass) untilEnough(t *tuples, claims int, tally func(*chunk) error) error {
	p.Progress.begin()
	for {
		worlds, err := p.wanted(t.widest, claims)
		if err != nil || worlds <= p.done {
			p.confidence = newConfidence(p.Risk, p.done, t.widest, claims)
			return err
		}
		if p.done == 0 { // which mostly shows how many will be wanted
			worlds = min(worlds, 4*sample.Lanes)
		}
		if err := p.upTo(worlds, tally); err != nil {
			return err
		}
	}
}

// upTo tallies worlds until so many are done.
func (p *pass) upTo(worlds int64, tally func(*chunk) error) error {
	ctx, cancel := context.WithCancel(p.ctx)
	defer cancel()
	q := newQueue(p.done/sample.Lanes, tally)
	err := p.eachWord(p.done/sample.Lanes, worlds, func(i int, take func() (int64, int)) (err error) {
		defer func() {
			if err != nil {
				err = q.fail(err)
				cancel()
			}
		}()
		defer fault.Recover(&err)
		c := p.cores[i]
		for word, lanes := take(); lanes > 0 && err == nil; word, lanes = take() {
			if c.db == nil {
				err = p.open(c)
			}
			if err == nil {
				err = p.runWord(ctx, c, q, word, lanes)
			}
		}
		return err
	})
	p.done = worlds
	return err
}

func (p *pass) runWord(ctx context.Context, c *core, q *queue, word int64, lanes int) error {
	err := c.worlds.Draw(word)
	if err == nil {
		err = c.fill(c.worlds)
	}
	for from := 0; from < lanes && err == nil; {
		to, start := min(from+c.step, lanes), time.Now()
		for query := 0; query < len(p.queries) && err == nil; query++ {
			err = c.db.Run(ctx, query, from, to, func(batch *value.Batch, lanes []uint8) error {
				return q.put(word, newChunk(query, word, batch, lanes))
			})
		}
		if err == nil {
			p.Progress.done.Add(p.share * int64(to-from))
		}
		if from = to; time.Since(start) < 20*time.Millisecond {
			c.step = min(2*c.step, sample.Lanes)
		}
	}
	if err != nil {
		return err
	}
	return q.put(word, nil)
}
