package engine

import (
	"context"

	"github.com/ecallctl/ecallctl/setup"
)

type questionKey struct{}

// Ask decides a call that someone only describes, as over the HTTP API. The call
// itself may still arrive at a listener, so nothing that it needs is used up.
func (e *Engine) Ask(ctx context.Context, call setup.Call) Decision {
	d := e.Decide(AsQuestion(ctx), call)
	d.Question = true
	return d
}

// AsQuestion marks a context for [IsQuestion].
func AsQuestion(ctx context.Context) context.Context {
	return context.WithValue(ctx, questionKey{}, true)
}

// IsQuestion tells an [Enricher] that it is called by [Engine.Ask].
func IsQuestion(ctx context.Context) bool { return ctx.Value(questionKey{}) != nil }
