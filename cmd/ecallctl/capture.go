package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/frontend/capture"
)

const packetTime = "2006-01-02 15:04:05.000 MST"

var linkNames = map[capture.Link]string{
	capture.LinkA:       "A interface",
	capture.LinkIu:      "Iu-CS",
	capture.LinkAbis:    "Abis",
	capture.LinkUm:      "GSMTAP",
	capture.LinkISUP:    "ISUP",
	capture.LinkSIP:     "SIP",
	capture.LinkSv:      "SRVCC on Sv",
	capture.LinkSession: "session on S11 or S5",
}

// readCapture shows progress and buffers the command's output while decode runs,
// and then warns of anything that may have hidden a call.
func readCapture(cmd *cobra.Command, in input, decode func(context.Context, capture.Source) (capture.Stats, error)) error {
	p := &progress{in: in, stdout: cmd.OutOrStdout(), bar: newProgress(in.size, printable(in.name), progressbar.OptionShowBytes(true))}
	p.pending = bufio.NewWriterSize(p, 64<<10)
	cmd.SetOut(p.pending)
	defer cmd.SetOut(p.stdout)

	var stats capture.Stats
	file, err := capture.Open(p)
	if err == nil {
		stats, err = decode(cmd.Context(), file)
	}
	_ = p.bar.Finish() // A bar that cannot be drawn loses nothing.
	if err := p.pending.Flush(); err != nil {
		return err
	}

	warnings := stats.Warnings()
	if errors.Is(err, capture.ErrCut) {
		warnings, err = append(warnings, err.Error()+"; all calls before the cut were read"), nil
	}
	if err == nil && stats.Calls == 0 {
		warnings = append(warnings, fmt.Sprintf("no call is set up in its %d packets", stats.Packets))
	}
	for _, warning := range warnings {
		cmd.PrintErrf("ecallctl: warning: %s: %s\n", printable(in.name), warning)
	}
	if err == nil && stats.Bugs > 0 {
		return errors.New("calls may be missing from the result")
	}
	return err
}

// progress stands between a capture's reader and the terminal.
type progress struct {
	in      io.Reader
	stdout  io.Writer
	pending *bufio.Writer
	bar     *progressbar.ProgressBar
}

// Read first prints the calls found so far, since a live capture may keep it waiting.
func (p *progress) Read(data []byte) (int, error) {
	if err := p.pending.Flush(); err != nil {
		return 0, err
	}
	n, err := p.in.Read(data)
	_ = p.bar.Add(n) // It fails only if the file has grown.
	return n, err
}

// Write takes the bar off the line before output goes there.
func (p *progress) Write(data []byte) (int, error) {
	_ = p.bar.Clear()
	return p.stdout.Write(data)
}
