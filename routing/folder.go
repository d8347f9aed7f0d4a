package routing

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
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
	names, err := r.list()
	if err != nil {
		return Snapshot{}, err
	}
	for _, name := range names {
		if err := r.readFile(name); err != nil {
			return Snapshot{}, err
		}
	}
	return r.snapshot, nil
}

// FilesIn lists the files that [ReadFS] would read, as far as it can find them.
func FilesIn(fsys fs.FS) []string {
	r := folderReader{fsys: fsys, snapshot: Snapshot{files: map[string]string{}}}
	names, _ := r.list()
	return names
}

type folderReader struct {
	fsys     fs.FS
	snapshot Snapshot
	size     int64
	folders  int
	// fixed holds the files that have a fixed name, and others all the rest.
	fixed, others []string
}

// list notes the strays too. Of the plan's files it reads only plan.yaml.
func (r *folderReader) list() ([]string, error) {
	err := r.listFolder(".")
	if i := slices.IndexFunc(r.fixed, func(name string) bool { return roleOf(name) == settingsFile }); i >= 0 && err == nil {
		err = r.readFile(r.fixed[i])
	}
	isTaken, names := takenWith(r.snapshot.files, r.fixed), r.fixed
	for _, name := range r.others {
		if isTaken(name) {
			names = append(names, name)
		} else if isStray(name) && len(r.snapshot.strays) < maxStrays {
			r.snapshot.strays = append(r.snapshot.strays, name)
		}
	}
	return names, err
}

const maxStrays = 200

func (r *folderReader) listFolder(folder string) error {
	r.folders++
	if r.folders > maxFiles || strings.Count(folder, "/") >= maxFolders {
		return fmt.Errorf("%s: too many folders, or more than %d in one another; look for a link that leads in a circle", folder, maxFolders)
	}
	entries, err := fs.ReadDir(r.fsys, folder)
	for i := 0; i < len(entries) && err == nil; i++ {
		if !strings.HasPrefix(entries[i].Name(), ".") {
			err = r.listEntry(folder, entries[i])
		}
	}
	return err
}

func (r *folderReader) listEntry(folder string, entry fs.DirEntry) error {
	name := path.Join(folder, entry.Name())
	if IsPlanFile(name) {
		r.fixed = append(r.fixed, name)
		return nil
	}
	isFolder := entry.IsDir()
	if entry.Type()&fs.ModeSymlink != 0 {
		info, err := fs.Stat(r.fsys, name)
		if err != nil && strings.EqualFold(name, policyFolder) {
			return err
		}
		isFolder = err == nil && info.IsDir()
	}
	switch {
	case !isFolder, strings.EqualFold(name, "policies"):
		r.others = append(r.others, name)
	case folder != ".", strings.EqualFold(name, policyFolder):
		return r.listFolder(name)
	default:
		return r.listOtherFolder(name)
	}
	return nil
}

// listOtherFolder goes no deeper. A folder that is not the plan's may be closed to us.
func (r *folderReader) listOtherFolder(folder string) error {
	entries, err := fs.ReadDir(r.fsys, folder)
	if err != nil && strings.EqualFold(folder, tablesFolder) {
		return err
	}
	for _, entry := range entries {
		switch name := path.Join(folder, entry.Name()); {
		case entry.IsDir(), !isSafePath(name):
		case IsPlanFile(name):
			r.fixed = append(r.fixed, name)
		default:
			r.others = append(r.others, name)
		}
	}
	return nil
}

func (r *folderReader) readFile(name string) error {
	if _, isRead := r.snapshot.files[name]; isRead {
		return nil
	}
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
	r.size += size
	if size > room {
		return fmt.Errorf("%s: %w", name, errTooLarge)
	}
	r.snapshot.files[name] = content.String()
	return nil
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
