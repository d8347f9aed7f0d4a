package main

import (
	"context"
	"io"
	"testing"

	"github.com/spf13/cobra"
)

func TestInterruptEndsTheWaitForInput(t *testing.T) {
	quiet, typist := io.Pipe()
	defer typist.Close()
	ctx, interrupt := context.WithCancel(t.Context())
	cmd := &cobra.Command{}
	cmd.SetContext(ctx)
	cmd.SetIn(quiet)
	err := withInput(cmd, "-", func(in input) error {
		interrupt()
		_, err := in.ReadByte()
		return err
	})
	if err == nil || err.Error() != "standard input: interrupted" {
		t.Errorf("got %v", err)
	}
}
