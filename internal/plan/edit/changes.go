package edit

import "slices"

// Change is a file that differs between two revisions.
type Change struct {
	Name string `json:"name"`
	// Old and New are nil where the revision lacks the file.
	Old *File `json:"old,omitempty"`
	New *File `json:"new,omitempty"`
}

// Changes lists the plan's own files that differ, by name.
func Changes(before, after Files) []Change {
	find := func(files Files, name string) *File {
		if i := slices.IndexFunc(files.Files, func(f File) bool { return f.Name == name && !f.Shipped }); i >= 0 {
			return &files.Files[i]
		}
		return nil
	}
	var names []string
	for _, file := range slices.Concat(before.Files, after.Files) {
		names = append(names, file.Name)
	}
	slices.Sort(names)
	changes := []Change{}
	for _, name := range slices.Compact(names) {
		was, is := find(before, name), find(after, name)
		if (was == nil) != (is == nil) || was != nil && was.SHA256 != is.SHA256 {
			changes = append(changes, Change{name, was, is})
		}
	}
	return changes
}
