package sqlite

// #include "bridge.h"
import "C"

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
)

// A large table is scanned in parts, by ranges of rowids, on several
// connections. The parts are read in order, so the rows are those of one scan.
const (
	partRows = 1 << 14
	maxParts = 1 << 12
	// A file of fewer pages than minPages has no table that is worth it.
	minPages = 512
	// One reader keeps up with about maxScanners connections.
	maxScanners = 4
)

// parts is a way to run a query in parts.
type parts struct {
	conn  *Conn
	query string
	runs  [][]value.Value
	joins bool
	// rows bounds the rows of the table that is divided. It is 0 if the rowids have
	// such gaps that a bound would be far too high.
	rows int
}

// divide returns how to run a query in parts, or nil if that would not pay: the
// query must start with a full scan of a large table, and need no index built.
func (c *Conn) divide(ctx context.Context, q storage.Parted, args []value.Value) *parts {
	size, err := c.Query(ctx, "SELECT * FROM main.pragma_page_count, main.pragma_page_size")
	if err != nil || size[0][0].Int() < minPages {
		return nil
	}
	undivided := c.steps(ctx, q.SQL)
	at := slices.IndexFunc(q.Tables, func(t storage.PartedTable) bool { return len(undivided) > 0 && undivided[0] == "SCAN "+t.Alias })
	if at < 0 || slices.ContainsFunc(undivided, func(step string) bool { return strings.Contains(step, "AUTOMATIC") || strings.Contains(step, "BLOOM") }) {
		return nil
	}
	t := q.Tables[at]
	joiner := map[bool]string{true: "AND", false: "WHERE"}[q.HasWhere]
	p := &parts{conn: c, query: fmt.Sprintf("%s %s %s.%s BETWEEN ?%d AND ?%d", q.SQL, joiner, t.Alias, t.Rowid, len(args)+1, len(args)+2)}
	parted := c.steps(ctx, p.query)
	if len(parted) != len(undivided) || !strings.HasPrefix(parted[0], "SEARCH "+t.Alias+" USING INTEGER PRIMARY KEY") || !slices.Equal(parted[1:], undivided[1:]) {
		return nil
	}
	ends, err := c.Query(ctx, fmt.Sprintf("SELECT (SELECT min(%s) FROM %s), (SELECT max(%[1]s) FROM %[2]s)", t.Rowid, token.Quote("main", t.Name)))
	if err != nil {
		return nil
	}
	first, span := ends[0][0].Int(), uint64(ends[0][1].Int()-ends[0][0].Int())
	if span < 4*partRows {
		return nil
	}
	p.joins = len(undivided) > 1
	if c.isDense(ctx, t, first, span) {
		const leastRowBytes = 8
		p.rows = int(min(span, uint64(size[0][0].Int()*size[0][1].Int()/leastRowBytes))) + 1
	}
	step := max(partRows, span/maxParts+1)
	for i := range span/step + 1 {
		lo := first + int64(i*step)
		p.runs = append(p.runs, append(slices.Clip(args), value.Int(lo), value.Int(lo+int64(min(step-1, span-i*step)))))
	}
	return p
}

// isDense reports whether most rowids are in use, at some places in their span.
func (c *Conn) isDense(ctx context.Context, t storage.PartedTable, first int64, span uint64) bool {
	const places, each = 4, 64
	for i := range uint64(places) {
		lo := first + int64(span/(2*places)*(2*i+1))
		count, err := c.Query(ctx, fmt.Sprintf("SELECT count(*) FROM %s WHERE %s BETWEEN ? AND ?", token.Quote("main", t.Name), t.Rowid),
			value.Int(lo), value.Int(lo+each-1))
		if err != nil || count[0][0].Int() < each/2 {
			return false
		}
	}
	return true
}

// steps returns SQLite's plan for a query, or nothing if it has none.
func (c *Conn) steps(ctx context.Context, query string) (steps []string) {
	const detail = 3
	rows, _ := c.Query(ctx, "EXPLAIN QUERY PLAN "+query)
	for _, row := range rows {
		steps = append(steps, row[detail].Text())
	}
	return steps
}

// scan reads the parts in order. It must be called in a transaction.
func (p *parts) scan(ctx context.Context, width int, read func(*value.Batch) error) error {
	settings, err := p.conn.Query(ctx, twinSettings)
	if err != nil {
		return err
	}
	var relays []*relay
	for len(relays) < min(runtime.GOMAXPROCS(0), maxScanners) {
		twin := p.conn.twin(ctx, settings, p.joins)
		if twin == nil {
			break
		}
		defer twin.Close()
		r, err := twin.newRelay(ctx, p.query, width)
		if err != nil {
			break
		}
		defer r.close()
		relays = append(relays, r)
	}
	if relays == nil {
		r, err := p.conn.newRelay(ctx, p.query, width)
		if err != nil {
			return err
		}
		defer r.close()
		relays = append(relays, r)
	}
	return consume(ctx, relays, p.runs, read)
}

// twinSettings gives the statements that set up a twin to plan and evaluate as
// this connection does. LIKE can hide in a generated column.
const twinSettings = `SELECT 'PRAGMA case_sensitive_like = on' WHERE 'a' NOT LIKE 'A'
	UNION ALL SELECT 'PRAGMA automatic_index = ' || automatic_index FROM main.pragma_automatic_index
	UNION ALL SELECT 'PRAGMA reverse_unordered_selects = ' || reverse_unordered_selects FROM main.pragma_reverse_unordered_selects`

// twin opens another connection that sees just what c does, or returns nil.
//
// With a rollback journal, c's read lock keeps everyone from committing. In WAL
// mode it does not, and a second connection could see a later state.
func (c *Conn) twin(ctx context.Context, settings [][]value.Value, joins bool) *Conn {
	path := C.pq_shareable_file(c.state.db)
	if path == nil {
		return nil
	}
	if mode, err := c.Query(ctx, "PRAGMA main.journal_mode"); err != nil || mode[0][0].Text() == "wal" {
		return nil
	}
	twin, err := Open(C.GoString(path), true)
	if err != nil {
		return nil
	}
	twin.state.timeout_ms = 0 // a writer that waits for c must not be waited for
	// A scan reads each page once, so a cache would only be memory to fault in.
	cache := map[bool]string{true: "PRAGMA cache_size = -8000", false: "PRAGMA cache_size = 16"}[joins]
	setup := []string{"BEGIN", cache, "PRAGMA schema_version"}
	for _, row := range settings {
		setup = append(setup, row[0].Text())
	}
	if twin.define(setup) != nil || C.pq_shareable_file(c.state.db) == nil {
		twin.Close()
		return nil
	}
	return twin
}
