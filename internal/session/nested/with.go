package nested

import (
	"slices"

	"github.com/pqsh/pqsh/internal/token"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/sql"
)

// cte is a table that a WITH clause defines. It is rewritten when something first needs it.
type cte struct {
	name token.Token
	// head is what stands between the name and the body, and body has its parentheses.
	head, body token.List
	env
	begun, done, changed bool
}

// withLevel is a WITH clause in force, inside those before it.
type withLevel struct {
	tables []*cte
	outer  *withLevel
}

func (w *withLevel) find(path []string) *cte {
	for ; w != nil && len(path) == 1; w = w.outer {
		if i := slices.IndexFunc(w.tables, func(c *cte) bool { return c.name.Folded() == value.Lower(path[0]) }); i >= 0 {
			return w.tables[i]
		}
	}
	return nil
}

// cutWith divides a statement or query after its WITH clause, if it has one.
func cutWith(tokens token.List) (with, rest token.List) {
	end := 0
	for tokens.At(0).Is("with") && end < len(tokens) && !(tokens.At(end-1).Is(")") && !tokens[end].Is(",", "as")) {
		end = min(tokens.Closer(tokens.Find(end, "("))+1, len(tokens))
	}
	return tokens[:end], tokens[end:]
}

// under rewrites what follows a WITH clause. If anything changes, the clause keeps only
// the tables that are still read.
func (r *Replacer) under(tokens token.List, e env, rewrite func(token.List, env) (token.List, error)) (token.List, error) {
	with, written := cutWith(tokens)
	if len(with) == 0 {
		return rewrite(tokens, e)
	}
	keywords := with[:1]
	if with.At(1).Is("recursive") {
		keywords = with[:2]
	}
	e.with = &withLevel{outer: e.with}
	for _, d := range with[len(keywords):].Split() {
		if open := d.Find(d.Find(0, "as"), "("); open < len(d) {
			e.with.tables = append(e.with.tables, &cte{name: d[0], head: d[1:open], body: d[open:], env: e})
		}
	}
	rest, err := rewrite(written, e)
	if err != nil {
		return nil, err
	}
	read, err := r.needed(rest, e.with, func(c *cte) bool { return c.with == e.with })
	if err != nil || slices.Equal(rest, written) && !slices.ContainsFunc(read, func(c *cte) bool { return c.changed }) {
		return tokens, err
	}
	var kept []token.List
	for _, c := range e.with.tables {
		if slices.Contains(read, c) {
			kept = append(kept, slices.Concat(token.List{c.name}, c.head, c.body))
		}
	}
	if kept == nil {
		return rest, nil
	}
	return slices.Concat(keywords, joined(kept), rest), nil
}

// needed rewrites and returns the CTEs that tokens read, directly or not, of those that are wanted.
func (r *Replacer) needed(tokens token.List, with *withLevel, wanted func(*cte) bool) (read []*cte, _ error) {
	for i := -1; i < len(read); i++ {
		if i >= 0 {
			tokens, with = read[i].body, read[i].with
		}
		for _, use := range sql.Tables(tokens) {
			c := with.find(use.Path)
			switch {
			case c == nil || !wanted(c) || slices.Contains(read, c):
				continue
			case c.begun && !c.done:
				return nil, refuse(tokens[use.Index].Pos, "a summary that depends on the rows of the recursion around it", "put the summaries in a CTE of their own, and join that")
			case !c.done:
				c.begun = true
				body, err := r.expressions(c.body, c.env)
				if err != nil {
					return nil, err
				}
				c.body, c.changed, c.done = body, !slices.Equal(body, c.body), true
			}
			read = append(read, c)
		}
	}
	return read, nil
}

// closed returns a rewritten query after one WITH clause that has all the CTEs that it needs.
// One whose name would then mean two things gets another.
func (r *Replacer) closed(query token.List, with *withLevel) (token.List, error) {
	read, err := r.needed(query, with, func(*cte) bool { return true })
	if read == nil {
		return query, err
	}
	taken, renamed := map[string]bool{}, map[*cte]string{}
	for _, c := range read {
		for _, use := range sql.Tables(c.body) {
			if len(use.Path) == 1 && c.with.find(use.Path) == nil {
				taken[value.Lower(use.Path[0])] = true
			}
		}
	}
	var tables []token.List
	for _, c := range read {
		if taken[c.name.Folded()] {
			renamed[c] = r.newName("with")
		}
		taken[c.name.Folded()] = true
	}
	respelled := func(tokens token.List, with *withLevel) token.List {
		for _, use := range slices.Backward(sql.Tables(tokens)) {
			if name := renamed[with.find(use.Path)]; name != "" {
				tokens = slices.Concat(tokens[:use.Index], inPlaceOf(tokens, use, name), tokens[use.Index+1:])
			}
		}
		return tokens
	}
	for _, c := range slices.Backward(read) {
		name := token.List{c.name}
		if renamed[c] != "" {
			name = token.Made(renamed[c], c.name.Pos)
		}
		tables = append(tables, slices.Concat(name, c.head, respelled(c.body, c.with)))
	}
	return slices.Concat(token.Made("WITH RECURSIVE", query[0].Pos), joined(tables), respelled(query, with)), nil
}
