package main

import (
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/node/config"
	"github.com/ecallctl/ecallctl/setup"
)

// cellFlag is a flag whose value is a cell.
type cellFlag struct{ setup.Cell }

func (f *cellFlag) Type() string { return "CELL" }

func (f *cellFlag) Set(text string) (err error) {
	f.Cell, err = setup.ParseCell(text)
	return err
}

// classFlag is a flag whose value is a class.
type classFlag struct{ ecflags.Class }

func (f *classFlag) Type() string   { return "CLASS" }
func (f *classFlag) String() string { return string(f.Class) }

func (f *classFlag) Set(text string) (err error) {
	f.Class, err = ecflags.ParseClass(text)
	return err
}

// aboveZero refuses the 0 that a library would take for its default, and a user
// for "no limit".
func aboveZero[T int | time.Duration](flag string, value, usual T) error {
	if value <= 0 {
		return usagef("--%s is %v: give a value above 0, such as %v", flag, value, usual)
	}
	return nil
}

// settingsOf gives a command's flags, and the environment.
func settingsOf(cmd *cobra.Command) config.Sources {
	return config.Sources{Variable: os.Getenv, Flag: func(name string) (string, bool) {
		if !cmd.Flags().Changed(name) {
			return "", false
		}
		return cmd.Flag(name).Value.String(), true
	}}
}
