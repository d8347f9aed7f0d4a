package edit

import (
	"io/fs"

	"github.com/ecallctl/ecallctl/policies"
	"github.com/ecallctl/ecallctl/routing"
)

// Starter gives the example with a copy of the shipped policy to edit.
func Starter() (routing.Snapshot, error) {
	snapshot, err := routing.ReadFS(policies.Example())
	if err != nil {
		return snapshot, err
	}
	err = fs.WalkDir(policies.Shipped(), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		source, err := fs.ReadFile(policies.Shipped(), name)
		if err == nil {
			snapshot, err = snapshot.With("policy/"+name, string(source))
		}
		return err
	})
	return snapshot, err
}
