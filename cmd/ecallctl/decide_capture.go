package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/capture"
)

// readCapture shows progress while it decodes a capture of size bytes, or -1 if
// that is unknown, and then warns of anything that may have hidden a call. It
// stops early if ctx is cancelled.
func readCapture(ctx context.Context, cmd *cobra.Command, name string, in io.Reader, size int64, handlers capture.Handlers) error {
	bar := newProgress(size, "reading "+printable(name), progressbar.OptionShowBytes(true))
	file, err := capture.Open(io.TeeReader(in, bar))
	var stats capture.Stats
	if err == nil {
		stats, err = capture.Decode(ctx, file, handlers)
	}
	_ = bar.Finish() // A bar that cannot be drawn loses nothing.

	warnings := stats.Warnings()
	if errors.Is(err, capture.ErrCut) {
		warnings, err = append(warnings, err.Error()+"; the calls before that are shown"), nil
	}
	if err == nil && stats.Calls == 0 {
		warnings = append(warnings, fmt.Sprintf("no call is set up in its %d packets", stats.Packets))
	}
	for _, warning := range warnings {
		cmd.PrintErrf("ecallctl: warning: %s: %s\n", printable(name), warning)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}
