// Command lab is the body of examples/osmocom/run. It starts the programs of the
// example from their configuration files, and has "ecallctl probe" place the calls.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"
)

const usage = `Usage: examples/osmocom/run [--json] [--codec NAME] [--keep] [-- COMMAND...]

Places an automatic eCall, a manual one and an ordinary 112 through OsmoMSC.

  --json        print one JSON object a call
  --codec NAME  gsm (default) or amr-octet-aligned
  --keep        keep the folder with the configuration and the logs
  COMMAND       run this beside the core in place of the calls, such as bash
`

type options struct {
	example, ecallctl, preload, codec string
	asJSON, keep                      bool
}

func main() {
	var o options
	flag.StringVar(&o.example, "example", "", "")
	flag.StringVar(&o.ecallctl, "ecallctl", "", "")
	flag.StringVar(&o.preload, "preload", "", "")
	flag.StringVar(&o.codec, "codec", "gsm", "")
	flag.BoolVar(&o.asJSON, "json", false, "")
	flag.BoolVar(&o.keep, "keep", false, "")
	flag.Usage = func() { fmt.Fprint(os.Stderr, usage) }
	flag.Parse()
	if err := run(o, flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(o options, command []string) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	c, err := newCore(o)
	if err != nil {
		return err
	}
	defer func() {
		c.stop()
		if o.keep || err != nil && ctx.Err() == nil {
			fmt.Fprintln(os.Stderr, "The configuration and the logs are in", c.dir)
		} else {
			err = errors.Join(err, os.RemoveAll(c.dir))
		}
	}()
	if err := c.start(ctx); err != nil {
		return err
	}
	if len(command) == 0 {
		return c.placeCalls(ctx)
	}
	cmd := c.command(command...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	return cmd.Run()
}
