package oracle

import (
	"flag"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var wideCount = flag.Uint64("wide", 200, "how many wide queries to run with rows in two orders in plain SQLite")

// wideForms are what some wide queries must have.
var wideForms = []string{
	`[ (]RANK\(\) OVER \(ORDER BY (/\*\(\*/)?(SUM|COUNT)`, `DENSE_RANK`, `ROW_NUMBER`, `LAG|LEAD`, `NTILE`, `PARTITION BY`, ` WINDOW `, ` ROWS `, ` RANGE `, ` GROUPS `,
	` OFFSET `, `LIMIT 1\)`, `group_concat\([^()]* ORDER BY`, `group_concat\(\w+\) FROM \(`, `RECURSIVE`, `, 0 FROM .* UNION ALL `, `EXISTS \(SELECT 1 FROM`, `stored order`,
}

func (q Query) answersIn(w World) map[string]bool {
	answers := map[string]bool{}
	for _, row := range w.Rows {
		answers[q.key(row)] = true
	}
	return answers
}

// reverse stores a table's rows backwards, and leaves its worlds in their order.
func (t *table) reverse() {
	slices.Reverse(t.rows)
	slices.Reverse(t.cells)
	for _, block := range t.blocks {
		for i, c := range block {
			if c.row != noRow {
				block[i].row = len(t.rows) - 1 - c.row
			}
		}
	}
}

// A second database stores its rows backwards, which breaks ties the other way.
func TestWideQueriesHaveOneResultInEachWorld(t *testing.T) {
	const each = 5
	var queries []string
	for number := range *wideCount / each {
		d, err := NewWide(number)
		if err != nil {
			t.Fatal(err)
		}
		reversed, err := NewWide(number)
		if err != nil {
			t.Fatal(err)
		}
		for _, table := range reversed.tables {
			table.reverse()
		}
		for seed := number * each; seed < (number+1)*each; seed++ {
			q, err := d.Random(seed)
			if err != nil {
				t.Errorf("seed %d: %s: %v", seed, q.SQL, err)
				continue
			}
			script := d.ScriptFor(q.SQL) + q.SQL
			if queries = append(queries, q.SQL); strings.Contains(script, storedOrder) {
				continue
			}
			worlds, err := reversed.Worlds(q.SQL)
			if err != nil || !slices.EqualFunc(q.Worlds, worlds, func(a, b World) bool { return maps.Equal(q.answersIn(a), q.answersIn(b)) }) {
				t.Errorf("seed %d depends on the order of rows: %v\n%s", seed, err, script)
			}
		}
		d.Close()
		reversed.Close()
	}
	for _, form := range wideForms {
		has := regexp.MustCompile(form).MatchString
		n := len(slices.DeleteFunc(slices.Clone(queries), func(sql string) bool { return !has(sql) }))
		if t.Logf("%d queries match %s", n, form); n == 0 {
			t.Errorf("none of %d queries matches %s", len(queries), form)
		}
	}
}
