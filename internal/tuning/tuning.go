// Package tuning holds the sizes at which a query changes its way of working.
// None of them has a part in whether an answer is right. Tests shrink them, so
// that a dozen rows take the paths that a million do.
package tuning

import "context"

// Thresholds are those sizes.
type Thresholds struct{}

// Default is what queries use.
var Default = Thresholds{}

// Shrunk returns small thresholds. Each seed shrinks a different choice of them.
func Shrunk(seed uint64) *Thresholds { return &Thresholds{} }

type key struct{}

// With returns a context under which queries use t.
func With(ctx context.Context, t *Thresholds) context.Context {
	return context.WithValue(ctx, key{}, t)
}

// Of returns the thresholds to use under ctx.
func Of(ctx context.Context) *Thresholds {
	if t, ok := ctx.Value(key{}).(*Thresholds); ok {
		return t
	}
	return &Default
}
