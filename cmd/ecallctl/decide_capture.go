package main

import (
	"cmp"
	"context"

	"github.com/ecallctl/ecallctl/internal/frontend/capture"
)

// frameRef is what a decision gains by coming from a capture.
type frameRef struct {
	Frame int          `json:"frame,omitempty"`
	Link  capture.Link `json:"link,omitempty"`
}

func (d *decider) decideCapture(in input) error {
	return readCapture(d.cmd, in, func(ctx context.Context, packets capture.Source) (capture.Stats, error) {
		ctx, stop := context.WithCancelCause(ctx)
		defer stop(nil)
		return capture.Decode(ctx, packets, capture.Handlers{Call: func(seen capture.Call) {
			at := cmp.Or(d.request.At, seen.Time, d.request.Time())
			if err := d.decide(d.request.Amend(seen.Call), at, frameRef{seen.Frame, seen.Link}); err != nil {
				stop(err)
			}
		}})
	})
}
