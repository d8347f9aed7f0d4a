// Command ecallctl routes eCalls to the right answering point, keeps the
// network's echo canceller away from their modem tones, and proves with test
// calls that a vehicle's data arrives.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/ecallctl/ecallctl/internal/plan/check"
)

// The exit codes.
const (
	exitDone   = 0
	exitFailed = 1
	exitUsage  = 2
)

func main() {
	check.ServeIsolated()
	os.Exit(run())
}

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A second signal ends a command that is slow to stop.
	context.AfterFunc(ctx, stop)

	cmd, err := newRootCommand().ExecuteContextC(ctx)
	var failure commandError
	switch {
	case err == nil:
		return exitDone
	case errors.Is(err, errReported):
		return exitFailed
	case errors.As(err, &failure):
		fmt.Fprintln(os.Stderr, "ecallctl:", printableLines(err.Error()))
		return exitFailed
	default:
		fmt.Fprintf(os.Stderr, "ecallctl: %s\nSee '%s --help'.\n", printableLines(err.Error()), cmd.CommandPath())
		return exitUsage
	}
}
