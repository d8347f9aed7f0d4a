package main

import (
	"github.com/ecallctl/ecallctl/ecflags"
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
