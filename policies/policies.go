// Package policies holds the files that ship inside the program: the policy
// that applies to a plan with none of its own, and an example plan.
package policies

import (
	"embed"
	"io/fs"
)

//go:embed default example
var files embed.FS

// Shipped gives the shipped policy and its tests, as the files of a plan's
// policy folder.
func Shipped() fs.FS { return folder("default") }

// Example gives the folder of the example plan.
func Example() fs.FS { return folder("example") }

func folder(name string) fs.FS {
	sub, err := fs.Sub(files, name)
	if err != nil {
		panic(err) // Only a malformed name fails.
	}
	return sub
}
