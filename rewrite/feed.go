package rewrite

import (
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/schema"
	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
)

// A feed is rows with lineage that are read once, and are a table of each sampled world.

func (r *rewriter) newFeed(stage *plan.Stage, grouped bool) *plan.Feed {
	if !grouped {
		stage.Name = "pq_rows" + stage.Name[len("pq_group"):]
	}
	feed := &plan.Feed{Stage: stage, Grouped: grouped}
	r.world.feeds = append(r.world.feeds, feed)
	return feed
}

// readStored gives a feed the rows of a table, with the columns that are named, or all that * has.
func (r *rewriter) readStored(feed *plan.Feed, table *schema.Table, names map[string]bool, all bool) error {
	s, t := &scope{rewriter: r}, &named{}
	rows, err := s.stored(&ast.Source{Pos: feed.Pos}, table, t)
	if err != nil {
		return err
	}
	a := &arm{}
	for i, c := range t.columns {
		if i == 0 || all && !c.hidden || names[value.Lower(c.name)] {
			a.columns, feed.Columns = append(a.columns, c.expr), append(feed.Columns, plan.FeedColumn{Name: c.name, Hidden: c.hidden})
		}
	}
	a.add(rows, ast.Inner)
	r.readInOrder(feed, a, nil)
	return nil
}

// readInOrder gives a feed the rows of an arm, in an order, and then as loops over its stored tables would.
func (r *rewriter) readInOrder(feed *plan.Feed, a *arm, order []ast.Order) {
	feed.Width, order = len(a.columns), slices.Clip(order)
	for _, source := range a.from {
		table, _ := r.catalog.Find(source.Path) // which has been found before
		order = append(order, tableOrder(table, source.Alias)...)
	}
	for _, term := range order {
		feed.Order = append(feed.Order, plan.Order{Column: len(a.columns), Descending: term.Descending, NullsLast: term.NullsLast})
		a.columns = append(a.columns, term.Expr)
	}
	r.inputs[feed.Stage] = []input{{arm: a}}
}

func readingFeed(feed *plan.Feed, rows *side) []*ast.Source {
	return []*ast.Source{{Path: []string{feed.Name}, Alias: rows.source.Alias}}
}

// usedFeeds returns the feeds that some queries or the views read. It gives those of
// stored tables the columns that they might name.
func (r *rewriter) usedFeeds(queries ...string) (feeds []*plan.Feed, err error) {
	for _, view := range r.world.views {
		queries = append(queries, view.SQL)
	}
	tokens, names, all := token.All(strings.Join(queries, "\n")), map[string]bool{}, false
	for i, t := range tokens {
		before := tokens.At(i - 1)
		all = all || t.Is("natural") || t.Is("*") && before.Is("select", "distinct", "all", ",", ".") || before.Is("in") && t.IsName()
		names[t.Folded()] = true
	}
	for _, feed := range r.world.feeds {
		if !names[feed.Name] {
			continue
		}
		if feeds = append(feeds, feed); r.world.stored[feed] != nil {
			if err := r.readStored(feed, r.world.stored[feed], names, all); err != nil {
				return nil, err
			}
		}
	}
	return feeds, nil
}
