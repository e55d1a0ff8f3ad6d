package session

import (
	"context"
	"slices"
	"time"

	"github.com/pqsh/pqsh/catalog"
	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/dist"
	"github.com/pqsh/pqsh/internal/execute"
	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/meter"
	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/session/nested"
	"github.com/pqsh/pqsh/internal/storage"
	"github.com/pqsh/pqsh/internal/token"
)

// inner answers the SELECTs with summaries that stand inside a statement. It is their nested.Engine.
type inner struct {
	st       *statement
	replacer *nested.Replacer
	// conditions is how many the evidence had when the replacer's tables were made.
	conditions int

	meter *meter.Meter
	began time.Time
	// sampled counts the queries that have used some of the confidence.
	sampled int
	inexact bool
	held    held

	warned, notices []string
	// explained are the rows of EXPLAIN for them.
	explained execute.Explanation
	// text is the statement's query, once summaries have been taken out of it.
	text *nested.Text
}

// withoutSummaries returns a query, a condition or a change of data in which each SELECT with
// summaries, other than a query's own, is a read of its answers under the evidence so far.
// The statement must end with conclude.
func (st *statement) withoutSummaries(tokens token.List) (token.List, error) {
	if !st.settings.uncertainty || !st.catalog.AnyUncertain() || !nested.Mentions(st.catalog, tokens) {
		return tokens, nil
	}
	if st.inner == nil {
		st.inner = &inner{st: st, meter: st.settings.NewMeter(), began: time.Now(), held: held{db: st.db}}
		st.inner.replacer = nested.New(st.inner)
	}
	if st.inner.conditions != len(st.evidence) {
		st.inner.conditions = len(st.evidence)
		st.inner.replacer.Forget()
	}
	return st.inner.replacer.Replace(tokens)
}

// asksForNames reports whether the statement is SELECT * FROM t LIMIT 0.
func (st *statement) asksForNames() bool {
	_, next := st.Tokens.Names(3)
	return st.Verb == ast.Ask && st.Tokens.At(1).Is("*") && st.Tokens.At(2).Is("from") &&
		len(st.Tokens) == next+2 && st.Tokens[next].Is("limit") && st.Tokens[next+1].Text == "0"
}

// answerInner takes the inner summaries out of the statement's query, or out of the statement if it has none.
func (st *statement) answerInner() error {
	if st.replaced() {
		return nil
	}
	written := st.Query
	if written == nil {
		written = st.Tokens
	}
	st.dry = st.Verb == ast.Explain && !st.Analyze && st.Drawing == "" || st.asksForNames()
	query, err := st.withoutSummaries(written)
	if err != nil {
		return err
	}
	tail, err := st.withoutSummaries(st.Tail)
	if err != nil || slices.Equal(query, written) && slices.Equal(tail, st.Tail) {
		return err
	}
	head := st.Head
	if st.Verb == ast.CreateTable {
		head = slices.Concat(head, token.Made("AS", written[0].Pos))
	}
	text := nested.Spell(slices.Concat(head, query, tail))
	rewritten := *st.Statement
	if rewritten.Text, rewritten.Tail = text.String(), tail; st.Query != nil {
		rewritten.Query = text.Tokens[len(head):][:len(query)]
	} else {
		rewritten.Tokens = text.Tokens
	}
	st.Statement, st.inner.text = &rewritten, &text
	return nil
}

// replaced reports whether the statement is no longer as it was written.
func (st *statement) replaced() bool { return st.inner != nil && st.inner.text != nil }

func (in *inner) Catalog() *catalog.Catalog { return in.st.catalog }

func (in *inner) Hold(stage storage.Stage) error {
	return in.hold(func(ctx context.Context) (func() error, error) { return in.st.db.Hold(ctx, stage) })
}

func (in *inner) HoldView(name string, columns []string, query string) error {
	return in.hold(func(context.Context) (func() error, error) { return in.st.db.HoldView(name, columns, query) })
}

func (in *inner) hold(create creation) (err error) {
	st := in.st
	if err = in.within(st.ctx, func() error { return in.held.add(in.meter, create) }); err == nil {
		st.catalog, err = catalog.Load(st.ctx, st.db)
	}
	return fault.Move(err, fault.Nowhere)
}

// within does work that counts towards the statement's limits.
func (in *inner) within(ctx context.Context, work func() error) error {
	return in.st.settings.Within(ctx, in.meter, work)
}

// Answer runs a query on a copy of the statement.
func (in *inner) Answer(name string, query token.List, way nested.Way) (t storage.Stage, err error) {
	if way == nested.Stored {
		t, err = in.stored(query.String())
		return t, fault.Move(err, query[0].Pos)
	}
	text, st, session, parsed := nested.Spell(query), *in.st, *in.st.Session, *in.st.Statement
	st.Session, st.Statement, st.holds, st.isInner = &session, &parsed, false, true
	parsed.Query, parsed.Influence = text.Tokens, false
	var explanation execute.Explanation
	work := func(ctx context.Context, q *execute.Query) (err error) {
		if st.Verb == ast.Explain {
			explanation, err = q.Explain(ctx, st.Analyze)
		}
		if st.dry {
			t = storage.Stage{Columns: q.Columns(), Types: make([]storage.Type, len(q.Columns()))}
		} else if err == nil {
			t, err = q.Table(ctx)
		}
		return err
	}
	var q *execute.Query
	if way == nested.Exactly {
		session.settings.Confidence, session.settings.Method, session.settings.Cutoff = 1, dist.Auto, 0
		q, err = st.try(plan.Options{}, nil, work)
	} else {
		q, err = st.answer(work)
	}
	in.st.warnings, in.st.synopses, in.st.simulated = st.warnings, session.synopses, in.st.simulated || st.simulated
	if err != nil {
		return t, fault.Place(text.Place(err), query[0].Pos)
	}
	if q.Sampled() {
		in.sampled++
	}
	in.inexact = in.inexact || !st.dry && !q.Exact()
	for _, notice := range slices.Concat(explanation.Notices, q.Notices()) {
		if notice = "in an inner SELECT with summaries, " + notice; !slices.Contains(in.notices, notice) {
			in.notices = append(in.notices, notice)
		}
	}
	in.explained.Include(name, explanation)
	return t, nil
}

// stored returns what SQLite gives for a query.
func (in *inner) stored(query string) (t storage.Stage, err error) {
	st := in.st
	err = in.within(st.ctx, func() (err error) {
		if t.Columns, err = st.db.Names(in.meter, query); err == nil {
			t.Types, err = st.db.Types(in.meter, query, len(t.Columns), len(t.Columns))
		}
		if err == nil && !st.dry {
			t.Rows, err = st.db.Query(in.meter, query, st.args...)
		}
		return err
	})
	return t, err
}

// share makes a request one of those that share the statement's limits. It is not known how many
// will sample, so the kth of them has 1/(k(k+1)) of the risk, and the outermost query what is left.
func (st *statement) share(r execute.Request) execute.Request {
	if st.inner == nil {
		return r
	}
	k := float64(st.inner.sampled + 1)
	if r.Spent, r.Inner, r.Settings.Spared = st.inner.meter, st.isInner, 1-1/k; st.isInner {
		r.Stored, r.Settings.Spared = true, 1-1/(k*(k+1))
	}
	return r
}

// elapsed returns the time that the statement's inner queries have taken.
func (in *inner) elapsed() time.Duration {
	if in == nil {
		return 0
	}
	return time.Since(in.began)
}

// repeats reports whether another of the statement's queries has given a warning.
func (in *inner) repeats(warning string) bool {
	if in == nil {
		return false
	}
	seen := slices.Contains(in.warned, warning)
	in.warned = append(in.warned, warning)
	return seen
}

// remarks returns the notices of the inner queries.
func (in *inner) remarks() []string {
	switch {
	case in == nil:
		return nil
	case in.inexact:
		return append(slices.Clip(in.notices), "the rest of the statement takes those numbers as they are: what it makes of them is not exact, and no bounds of its own allow for that")
	}
	return slices.Clip(in.notices)
}

// doubt marks distributions that rest on inner numbers that are not exact.
func (in *inner) doubt(all []*execute.Distribution) {
	for i := 0; in != nil && in.inexact && i < len(all); i++ {
		all[i].Doubt()
	}
}

// place moves an error from the rewritten query to the user's text.
func (in *inner) place(err error) error {
	if in == nil || in.text == nil {
		return err
	}
	return in.replacer.Unmask(in.text.Place(err))
}

// inSQL is place for what SQLite says of the statement's Text.
func (st *statement) inSQL(err error) error {
	if !st.replaced() {
		return err
	}
	return st.inner.text.PlaceSQL(err)
}

// conclude ends the statement's work within its transaction, which takes away the held tables
// if that has failed. A result that is still reading them takes them over.
func (st *statement) conclude(result *Result, err error) (*Result, error) {
	in := st.inner
	if in == nil || err != nil {
		return result, in.place(err)
	}
	if result == nil && !st.replaced() {
		return nil, in.held.release()
	}
	if st.Verb == ast.Explain && in.explained.Columns != nil {
		if result == nil {
			result = explained(execute.Explanation{Columns: in.explained.Columns})
			in.explained.IncludeCertain(st.Query.String())
		}
		rows, _ := result.all() // which are in memory
		notices := result.Notices
		result = listed(result.Columns, slices.Concat(in.explained.Rows, rows))
		result.Notices = notices
	} else if result == nil {
		if result, err = st.complete(st.Text); err != nil {
			return nil, err
		}
	}
	result.Notices = slices.Concat(in.remarks(), result.Notices)
	if st.Influence && in.held.creations != nil {
		result.Notices = append(result.Notices, "INFLUENCE takes the inner SELECTs with summaries as fixed, whether a row is present or absent")
	}
	if result.inner = in; result.HoldsConnection() {
		return result, nil
	}
	return result, in.held.release()
}
