// Package layout_test holds the module to its shape: which package may import
// which, and what the public ones export. It only reads the source.
package layout_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

const module = "github.com/ecallctl/ecallctl/"

// source is a package's files, whatever their build tags.
type source struct{ files, tests []*ast.File }

// tree holds the packages by their folder, such as "setup/dtap".
type tree map[string]source

func readTree(t *testing.T) tree {
	t.Helper()
	packages, root := tree{}, os.DirFS(testkit.Root())
	testkit.Check(t, fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || name == ".":
			return err
		case entry.IsDir() && (entry.Name() == "testdata" || entry.Name() == "vendor" || strings.HasPrefix(entry.Name(), ".")):
			return fs.SkipDir
		case path.Ext(name) != ".go":
			return nil
		}
		text, err := fs.ReadFile(root, name)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, text, parser.ParseComments|parser.SkipObjectResolution)
		pkg := packages[path.Dir(name)]
		if strings.HasSuffix(name, "_test.go") {
			pkg.tests = append(pkg.tests, file)
		} else {
			pkg.files = append(pkg.files, file)
		}
		packages[path.Dir(name)] = pkg
		return err
	}))
	return packages
}

// public lists the packages that other modules can import.
func (packages tree) public() (names []string) {
	for name, pkg := range packages {
		if len(pkg.files) > 0 && pkg.files[0].Name.Name != "main" && !isInternal(name) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

func isInternal(name string) bool { return strings.HasPrefix(name, "internal/") }

// imports lists what a package imports: ours by their folder, others by their path.
func (s source) imports() (names []string) {
	for _, file := range s.files {
		for _, spec := range file.Imports {
			names = append(names, imported(spec))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func imported(spec *ast.ImportSpec) string {
	return strings.TrimPrefix(strings.Trim(spec.Path.Value, `"`), module)
}

// reach lists the packages of ours that a package needs, directly or not.
func (packages tree) reach(from string) []string {
	reached := []string{from}
	for i := 0; i < len(reached); i++ {
		for _, name := range packages[reached[i]].imports() {
			if _, ours := packages[name]; ours && !slices.Contains(reached, name) {
				reached = append(reached, name)
			}
		}
	}
	return reached[1:]
}
