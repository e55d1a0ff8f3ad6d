package pqsh

import (
	"context"

	"github.com/pqsh/pqsh/internal/execute"
)

type noticesKey struct{}

// WithNotices returns a context under which statements pass each notice to
// receive as it arises: a warning before the work that it is about, and a remark
// on an answer before that answer's rows. It is how notices get through
// database/sql. receive must not use the connection.
func WithNotices(ctx context.Context, receive func(notice string)) context.Context {
	return context.WithValue(ctx, noticesKey{}, receive)
}

func noticeReceiver(ctx context.Context) func(string) {
	receive, _ := ctx.Value(noticesKey{}).(func(string))
	return receive
}

// WithProgress returns a context under which a long query over uncertain rows
// says what it is doing, several times a second and from another goroutine.
// The wording may change. report must not use the connection.
func WithProgress(ctx context.Context, report func(status string)) context.Context {
	return execute.WithProgress(ctx, report)
}
