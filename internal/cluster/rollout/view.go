package rollout

import (
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"

	"github.com/ecallctl/ecallctl/routing"
)

// maxFolders ends the look at a policy folder whose links lead in a circle.
const maxFolders = 1000

// view is what one look at a plan's folder found. Its paths have no links in them.
type view struct {
	files map[string]fs.FileInfo
	// folders are those in which an event may mean a change.
	folders []string
	visited int
}

func look(dir string) view {
	v := view{files: map[string]fs.FileInfo{}}
	// The parent sees the folder, or a link to it, being replaced.
	v.addFolder(filepath.Dir(dir))
	v.addFolder(dir)
	v.visit(dir, ".")
	for _, name := range routing.FilesIn(os.DirFS(dir)) {
		v.addFile(filepath.Join(dir, name))
	}
	return v
}

func (v *view) addFolder(folder string) {
	if resolved, err := filepath.EvalSymlinks(folder); err == nil {
		v.folders = append(v.folders, resolved)
	}
}

// addFile takes what it cannot read for absent: that is a change too, and loading
// the plan will name the cause.
func (v *view) addFile(name string) {
	target, err := filepath.EvalSymlinks(name)
	if err != nil {
		return
	}
	if info, err := os.Stat(target); err == nil {
		v.files[target] = info
		v.folders = append(v.folders, filepath.Dir(target))
	}
}

// visit adds the folders that may get a plan's files, even if they have none yet.
func (v *view) visit(dir, folder string) {
	v.visited++
	if v.visited > maxFolders {
		return
	}
	entries, _ := os.ReadDir(filepath.Join(dir, folder))
	for _, entry := range entries {
		name := path.Join(folder, entry.Name())
		if !routing.IsPlanFile(name+"/any.rego") && !routing.IsPlanFile(name+"/any.csv") {
			continue
		}
		if info, err := os.Stat(filepath.Join(dir, name)); err == nil && info.IsDir() {
			v.addFolder(filepath.Join(dir, name))
			v.visit(dir, name)
		}
	}
}

func (v view) equal(other view) bool {
	return maps.EqualFunc(v.files, other.files, func(a, b fs.FileInfo) bool {
		return os.SameFile(a, b) && a.Size() == b.Size() && a.Mode() == b.Mode() && a.ModTime().Equal(b.ModTime())
	})
}
