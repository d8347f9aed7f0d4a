package routing

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/agnivade/levenshtein"
)

// ReadDir takes a snapshot of the plan in a folder.
func ReadDir(dir string) (Snapshot, error) {
	// Kubernetes swaps this link to change all files at once. Reading below its
	// target cannot mix two versions.
	root, err := filepath.EvalSymlinks(filepath.Join(dir, "..data"))
	if err != nil {
		root, err = filepath.EvalSymlinks(dir)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return Snapshot{}, fmt.Errorf("the plan folder %s: %w; \"ecallctl init\" makes one", dir, fs.ErrNotExist)
	} else if err != nil {
		return Snapshot{}, fmt.Errorf("the plan folder %s: %w", dir, err)
	}
	if info, err := os.Stat(root); err == nil && !info.IsDir() {
		return Snapshot{}, fmt.Errorf("%s is a file; name the folder that holds the plan's files", dir)
	}
	snapshot, err := ReadFS(os.DirFS(root))
	if err != nil {
		return Snapshot{}, fmt.Errorf("the plan folder %s: %w", dir, err)
	}
	return snapshot, nil
}

// ReadFS takes a snapshot of the plan at the root of a file system. It follows
// symbolic links, and leaves out files that are no part of a plan.
func ReadFS(fsys fs.FS) (Snapshot, error) {
	r := folderReader{fsys: fsys, snapshot: Snapshot{files: map[string]string{}}}
	if err := r.readFolder("."); err != nil {
		return Snapshot{}, err
	}
	return r.snapshot, nil
}

type folderReader struct {
	fsys     fs.FS
	snapshot Snapshot
	size     int64
	folders  int
}

func (r *folderReader) readFolder(folder string) error {
	if r.folders++; r.folders > maxFiles || strings.Count(folder, "/") >= maxFolders {
		return fmt.Errorf("%s: too many folders, or more than %d in one another; look for a link that leads in a circle", folder, maxFolders)
	}
	entries, err := fs.ReadDir(r.fsys, folder)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		name := path.Join(folder, entry.Name())
		switch {
		case strings.HasPrefix(entry.Name(), "."):
		case IsPlanFile(name):
			err = r.readFile(name)
		case folder != "." || strings.EqualFold(name, policyFolder) || strings.EqualFold(name, tablesFolder):
			if info, statErr := fs.Stat(r.fsys, name); statErr == nil && info.IsDir() {
				err = r.readFolder(name)
			} else if strings.EqualFold(name, policyFolder) {
				err = statErr
			}
		case isStray(name):
			r.snapshot.strays = append(r.snapshot.strays, name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *folderReader) readFile(name string) error {
	info, err := fs.Stat(r.fsys, name)
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() { // Opening a pipe would wait for ever.
		return fmt.Errorf("%s is not a regular file", name)
	}
	room := maxPlanSize - r.size
	if info.Size() < 0 || info.Size() > room || len(r.snapshot.files) == maxFiles {
		return fmt.Errorf("%s: %w", name, errTooLarge)
	}
	file, err := r.fsys.Open(name)
	if err != nil {
		return err
	}
	defer file.Close()
	var content strings.Builder
	content.Grow(int(info.Size()))
	size, err := io.Copy(&content, io.LimitReader(file, room+1))
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	if r.size += size; size > room {
		return fmt.Errorf("%s: %w", name, errTooLarge)
	}
	r.snapshot.files[name] = content.String()
	return nil
}

// isStray spots a near miss, such as cells.xls, region.geojson or a policy
// outside its folder, but not an editor's backup.
func isStray(name string) bool {
	name = strings.ToLower(name)
	switch path.Ext(name) {
	case ".rego":
		return true
	case "":
		return name == "policies"
	case ".csv", ".xlsx", ".xls", ".xlsm", ".ods", ".txt", ".yaml", ".yml", ".geojson", ".shp", ".gpkg", ".kml":
		first, _, _ := strings.Cut(name, ".")
		for known := range roles {
			if levenshtein.ComputeDistance(first, stem(known)) <= 1 {
				return true
			}
		}
	}
	return false
}

// WriteDir writes the files into a folder, which it makes if need be. It never
// overwrites: if the folder has any file of a plan, nothing is written.
func (s Snapshot) WriteDir(dir string) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	present, err := ReadDir(dir)
	if err != nil {
		return err
	}
	if names := present.Names(); len(names) > 0 {
		return fmt.Errorf("%s: %w in %s; name a new folder, as nothing is overwritten", strings.Join(names, ", "), fs.ErrExist, dir)
	}
	for _, name := range s.Names() {
		if err := writeNewFile(filepath.Join(dir, filepath.FromSlash(name)), s.files[name]); err != nil {
			return err
		}
	}
	return nil
}

func writeNewFile(name, content string) error {
	if err := os.MkdirAll(filepath.Dir(name), 0o777); err != nil {
		return err
	}
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	_, err = file.WriteString(content)
	return errors.Join(err, file.Close())
}
