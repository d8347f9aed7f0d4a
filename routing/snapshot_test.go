package routing_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/routing"
)

func TestSnapshotSurvivesAFolderAndAStore(t *testing.T) {
	original := snapshotOf(t, files{"policy/lib/a.rego": "package a\r\n\xff"})
	dir := filepath.Join(t.TempDir(), "new")
	testkit.Check(t, original.WriteDir(dir))
	read, err := routing.ReadDir(dir)
	testkit.Check(t, err)
	packed, err := read.MarshalBinary()
	testkit.Check(t, err)
	var unpacked routing.Snapshot
	testkit.Check(t, unpacked.UnmarshalBinary(packed))

	if unpacked.Revision() != original.Revision() || unpacked.Without("policy/lib/a.rego").Revision() == original.Revision() {
		t.Errorf("the revision does not follow the content of %v", unpacked.Names())
	}
	for _, bad := range []string{string(packed[:len(packed)/2]), strings.Replace(string(packed), "ecallctl plan 1", "ecallctl plan 2", 1)} {
		if unpacked.UnmarshalBinary([]byte(bad)) == nil {
			t.Error("a damaged or newer archive was read")
		}
	}
}

func TestOnlyThePlansFilesAreRead(t *testing.T) {
	folder := fstest.MapFS{}
	for name := range strings.FieldsSeq(`Cells.CSV cells.xlsx policy/a.rego
		README.md ~$cells.xlsx cells.csv~ cells.csv.bak .git/config policy/.#a.rego policy/notes.txt old/cells.csv psaps.xls ecall.rego`) {
		folder[name] = &fstest.MapFile{}
	}
	snapshot, err := routing.ReadFS(folder)
	testkit.Check(t, err)
	if got, want := snapshot.Names(), []string{"Cells.CSV", "cells.xlsx", "policy/a.rego"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	_, problems := routing.Load(snapshot)
	for _, want := range []string{"cells.xlsx is there too", "psaps.xls: this is not read", "ecall.rego: this is not read", "has no psaps.csv"} {
		if !strings.Contains(fmt.Sprint(problems), want) {
			t.Errorf("%q is not among %v", want, problems)
		}
	}
}

func TestWithRefusesOtherNames(t *testing.T) {
	for _, name := range []string{"", "../cells.csv", "/cells.csv", "policy/../../a.rego", `policy/..\a.rego`, "notes.txt"} {
		if _, err := (routing.Snapshot{}).With(name, ""); err == nil {
			t.Errorf("%q was taken", name)
		}
	}
}

func TestAPlanHasAtMostAThousandFiles(t *testing.T) {
	folder := fstest.MapFS{}
	for i := range 1000 {
		folder[fmt.Sprintf("policy/%d.rego", i)] = &fstest.MapFile{}
	}
	full, err := routing.ReadFS(folder)
	testkit.Check(t, err)
	_, withErr := full.With("cells.csv", "")
	folder["cells.csv"] = &fstest.MapFile{}
	_, readErr := routing.ReadFS(folder)
	for _, err := range []error{withErr, readErr} {
		if err == nil || !strings.Contains(err.Error(), "at most 1000 files") {
			t.Errorf("got %v", err)
		}
	}
}

func TestReadDirRefusesQuickly(t *testing.T) {
	for want, prepare := range map[string]func(dir string) error{
		"leads in a circle":  func(dir string) error { return os.Symlink(".", filepath.Join(dir, "policy")) },
		"not a regular file": func(dir string) error { return os.Mkdir(filepath.Join(dir, "cells.csv"), 0o777) },
		"at most 1000 files and 512 MiB": func(dir string) error {
			testkit.WriteFile(t, filepath.Join(dir, "cells.csv"), "")
			return os.Truncate(filepath.Join(dir, "cells.csv"), 1<<30)
		},
	} {
		dir := t.TempDir()
		testkit.Check(t, prepare(dir))
		if _, err := routing.ReadDir(dir); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
