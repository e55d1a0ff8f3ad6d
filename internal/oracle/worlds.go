package oracle

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/storage/sqlite"
	"github.com/pqsh/pqsh/internal/value"
)

// World is what a query returns in one possible world.
type World struct {
	Probability float64
	Rows        [][]value.Value
}

// Worlds runs a query in each world of the tables that it names. Worlds of
// probability 0 are left out.
func (d *Database) Worlds(query string) ([]World, error) {
	tables, _ := d.named(query)
	var parts []part
	var conditioned []*table
	for _, t := range tables {
		if t.hasLineage() {
			conditioned = append(conditioned, t)
		} else {
			parts = append(parts, d.part(t))
		}
	}
	if conditioned != nil {
		shared, err := d.conditionedPart(conditioned)
		if err != nil {
			return nil, err
		}
		parts = append(parts, shared)
	}
	stmt, err := d.plain.Prepare(context.Background(), forSQLite.Replace(query))
	if err != nil {
		return nil, err
	}
	defer stmt.Close()
	return d.visit(nil, stmt, parts, 1)
}

// part is some tables that are independent of all others, with the states that
// they can be in.
type part struct {
	tables []*table
	states []state
}

type state struct {
	p    float64
	rows [][]string // the tuples of each table
}

// part lists a table's rows block by block, or in the stored order that a wide query can show.
func (d *Database) part(t *table) part {
	chosen := []subset{{p: 1}}
	if t.blocks == nil {
		for i := range t.rows {
			chosen[0].rows = append(chosen[0].rows, i)
		}
	}
	for _, block := range t.blocks {
		var longer []subset
		for _, s := range chosen {
			for _, c := range block {
				if c.p > 0 {
					longer = append(longer, subset{s.p * c.p, append(slices.Clip(s.rows), c.row)})
				}
			}
		}
		chosen = longer
	}
	var states []state
	for _, s := range chosen {
		if d.wide {
			slices.Sort(s.rows)
		}
		var rows []string
		for _, i := range s.rows {
			if i != noRow {
				rows = append(rows, tuple(t.rows[i]...))
			}
		}
		states = append(states, state{s.p, [][]string{rows}})
	}
	return part{[]*table{t}, states}
}

// assignment gives each variable a value, as items of a select list.
type assignment struct {
	p     float64
	items []string
}

func (d *Database) assignments() []assignment {
	all := []assignment{{p: 1}}
	for _, v := range d.variables {
		var longer []assignment
		for _, a := range all {
			for n, share := range v.shares {
				if share > 0 {
					longer = append(longer, assignment{a.p * float64(share) / 100, append(slices.Clip(a.items), fmt.Sprint(n, " AS ", v.name))})
				}
			}
		}
		all = longer
	}
	return all
}

// conditionedPart has SQLite work out the lineage cells under each assignment.
func (d *Database) conditionedPart(tables []*table) (part, error) {
	shared := part{tables: tables}
	for _, a := range d.assignments() {
		s := state{a.p, make([][]string, len(tables))}
		for i, t := range tables {
			copies, err := d.plain.Query(context.Background(), "SELECT "+strings.Join(t.cells, ", ")+" FROM (SELECT "+strings.Join(a.items, ", ")+")")
			if err != nil {
				return shared, err
			}
			for row, n := range copies[0] {
				s.rows[i] = append(s.rows[i], slices.Repeat([]string{tuple(t.rows[row]...)}, int(n.Int()))...)
			}
		}
		alike := func(known state) bool { return slices.EqualFunc(known.rows, s.rows, slices.Equal) }
		if i := slices.IndexFunc(shared.states, alike); i >= 0 {
			shared.states[i].p += s.p
		} else {
			shared.states = append(shared.states, s)
		}
	}
	return shared, nil
}

// countWorlds returns at least the number of worlds that some tables have.
func (d *Database) countWorlds(tables []*table) int {
	n := 1
	if slices.ContainsFunc(tables, (*table).hasLineage) {
		n = len(d.assignments())
	}
	for _, t := range tables {
		n *= len(d.part(t).states)
	}
	return n
}

// visit appends a world for each choice of a state from every part.
func (d *Database) visit(worlds []World, stmt *sqlite.Stmt, parts []part, p float64) (_ []World, err error) {
	if len(parts) == 0 {
		rows, err := run(*stmt)
		return append(worlds, World{p, rows}), err
	}
	for _, s := range parts[0].states {
		for i, t := range parts[0].tables {
			if err := d.load(t, strings.Join(s.rows[i], ", ")); err != nil {
				return nil, err
			}
		}
		if worlds, err = d.visit(worlds, stmt, parts[1:], p*s.p); err != nil {
			return nil, err
		}
	}
	return worlds, nil
}

func (d *Database) load(t *table, rows string) error {
	if rows == t.loaded {
		return nil
	}
	t.loaded = rows
	if err := d.exec("DELETE FROM " + t.name); err != nil || rows == "" {
		return err
	}
	return d.exec("INSERT INTO " + t.name + " VALUES " + rows)
}

// run takes a copy of a statement, so that the original can be run again.
// SQLite rewinds a statement that has reached its end.
func run(stmt sqlite.Stmt) (rows [][]value.Value, err error) {
	for {
		more, err := stmt.Fetch(context.Background())
		if err != nil || len(more) == 0 {
			return rows, err
		}
		rows = append(rows, more...)
	}
}
