package routing

import (
	"archive/zip"
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
)

// The limits of a snapshot.
const (
	maxPlanSize = 512 << 20
	maxFiles    = 1000
	maxFolders  = 8 // nested in one another
)

var errTooLarge = fmt.Errorf("a plan may have at most %d files and %d MiB", maxFiles, maxPlanSize>>20)

// Snapshot is the content of a plan's files at one moment. It never changes,
// and the zero value has no files.
type Snapshot struct {
	files map[string]string
	// strays are files that look meant for the plan, but are not read.
	strays []string
	// spare holds the files that were added to the snapshot, and that plan.yaml does
	// not name. They become part of the plan once it does.
	spare map[string]string
}

// takenWith tells which other files belong with those that have a fixed name.
func takenWith(files map[string]string, fixed []string) func(name string) bool {
	settings := fileSettingsOf(files)
	lacksCells := !slices.ContainsFunc(fixed, func(name string) bool { return roleOf(name) == cellsTable })
	return func(name string) bool {
		return settings.takes(name) || lacksCells && isPackedCells(name) && !settings.ignores(name)
	}
}

// Names lists the files' paths, sorted and with forward slashes.
func (s Snapshot) Names() []string { return slices.Sorted(maps.Keys(s.files)) }

// File gives the bytes of a file.
func (s Snapshot) File(name string) (content string, ok bool) {
	content, ok = s.files[name]
	return content, ok
}

// With gives a snapshot in which a file is added or replaced. The file takes
// the place of its other forms, as cells.xlsx does that of cells.csv. A table or
// GeoJSON file of any other name counts only while plan.yaml names it.
func (s Snapshot) With(name, content string) (Snapshot, error) {
	if !IsPlanFile(name) && (!canBeNamed(name) || !isStray(name) && !fileSettingsOf(s.files).takes(name)) {
		return Snapshot{}, fmt.Errorf("%s is not a file of a plan; those are cells, psaps, regions and tables/NAME (.csv or .xlsx), numbering.yaml, plan.yaml, regions.geojson, policy/*.rego and the files that plan.yaml names", quote(name))
	}
	files := s.all()
	maps.DeleteFunc(files, func(other, _ string) bool { return formOf(other) == formOf(name) })
	files[name] = content
	size := 0
	for _, content := range files {
		size += len(content)
	}
	if len(files) > maxFiles || size > maxPlanSize {
		return Snapshot{}, errTooLarge
	}
	return sortedOut(files), nil
}

// formOf is equal for files that take each other's place.
func formOf(name string) role {
	if isPackedCells(name) {
		return cellsTable
	}
	return cmp.Or(roleOf(name), role(strings.ToLower(name)))
}

// Without gives a snapshot that lacks a file.
func (s Snapshot) Without(name string) Snapshot {
	files := s.all()
	delete(files, name)
	return sortedOut(files)
}

func (s Snapshot) all() map[string]string {
	files := map[string]string{}
	maps.Copy(files, s.files)
	maps.Copy(files, s.spare)
	return files
}

// sortedOut sets aside the files that a folder's reader would leave out.
func sortedOut(files map[string]string) Snapshot {
	s := Snapshot{files: files, spare: map[string]string{}}
	isTaken := takenWith(files, s.Names())
	for name, content := range files {
		if !IsPlanFile(name) && !isTaken(name) {
			s.spare[name] = content
			delete(files, name)
		}
	}
	return s
}

// Revision is a hash of the files' names and bytes, in 12 hexadecimal digits.
func (s Snapshot) Revision() string {
	hash := sha256.New()
	for _, name := range s.Names() {
		fmt.Fprintf(hash, "%s\x00%d\x00", name, len(s.files[name]))
		_ = writeInPieces(hash, s.files[name]) // A hash never fails.
	}
	return hex.EncodeToString(hash.Sum(nil)[:6])
}

// writeInPieces spares the copy of a large file that io.WriteString would make.
// The limit only hides the reader's WriteTo, which makes that copy too.
func writeInPieces(w io.Writer, content string) error {
	_, err := io.Copy(w, io.LimitReader(strings.NewReader(content), int64(len(content))))
	return err
}

// archiveFormat is the comment of the archive, and its version.
const archiveFormat = "ecallctl plan 1"

// MarshalBinary packs the files into a zip archive.
func (s Snapshot) MarshalBinary() ([]byte, error) {
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	for _, name := range s.Names() {
		file, err := archive.Create(name)
		if err != nil {
			return nil, err
		}
		if err := writeInPieces(file, s.files[name]); err != nil {
			return nil, err
		}
	}
	err := errors.Join(archive.SetComment(archiveFormat), archive.Close())
	return packed.Bytes(), err
}

// UnmarshalBinary reads what MarshalBinary wrote.
func (s *Snapshot) UnmarshalBinary(data []byte) error {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return fmt.Errorf("the stored plan is damaged: %w", err)
	}
	if archive.Comment != archiveFormat {
		return fmt.Errorf("the stored plan has the format %s, not %q; use the version of ecallctl that stored it", quote(archive.Comment), archiveFormat)
	}
	*s, err = ReadFS(archive)
	return err
}
