package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"
)

// input is an open file or standard input.
type input struct {
	*bufio.Reader
	io.Closer
	name string
	size int64 // -1 if unknown
}

// openInput opens a file, or standard input for "-".
func openInput(cmd *cobra.Command, name string) (input, error) {
	from := cmd.InOrStdin()
	in := input{Closer: io.NopCloser(from), name: "standard input", size: -1}
	if name != "-" {
		file, err := os.Open(name)
		if err != nil {
			return input{}, err
		}
		from, in.Closer, in.name = file, file, name
	}
	if file, ok := from.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Size() > 0 {
			in.size = info.Size()
		}
	}
	if in.size < 0 {
		from = interruptible(cmd.Context(), from)
	}
	in.Reader = bufio.NewReader(from)
	return in, nil
}

// interruptible lets Ctrl-C end a read from a terminal or a quiet pipe, which the
// system would go on with.
func interruptible(ctx context.Context, from io.Reader) io.Reader {
	reader, writer := io.Pipe()
	context.AfterFunc(ctx, func() { writer.CloseWithError(errors.New("interrupted")) })
	go func() {
		_, err := io.Copy(writer, from)
		writer.CloseWithError(err)
	}()
	return reader
}

// withInput opens an input for read, and names it in any error.
func withInput(cmd *cobra.Command, name string, read func(input) error) error {
	in, err := openInput(cmd, name)
	if err != nil {
		return err
	}
	defer in.Close()
	if err := read(in); err != nil {
		return fmt.Errorf("%s: %w", in.name, err)
	}
	return nil
}
