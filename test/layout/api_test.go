package layout_test

import (
	"flag"
	"fmt"
	"go/ast"
	"go/doc"
	"go/token"
	"go/types"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

const promised = "testdata/api.txt"

var update = flag.Bool("update", false, "add what is newly exported to "+promised)

// TestExportedAPIIsKept never takes a line off the list, even with -update:
// breaking a promise must be done by hand.
func TestExportedAPIIsKept(t *testing.T) {
	packages := readTree(t)
	var exported []string
	for _, name := range packages.public() {
		for _, file := range packages[name].files {
			for _, line := range exportsOf(file) {
				exported = append(exported, name+": "+line)
			}
		}
	}
	text, err := os.ReadFile(promised)
	testkit.Check(t, err)
	listed := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\r' || r == '\n' })
	if *update {
		listed = slices.Compact(slices.Sorted(slices.Values(append(listed, exported...))))
		testkit.WriteFile(t, promised, strings.Join(listed, "\n")+"\n")
	}
	for _, line := range listed {
		if !slices.Contains(exported, line) {
			t.Errorf("promised, but removed or changed: %s", line)
		}
	}
	for _, line := range exported {
		if !slices.Contains(listed, line) {
			t.Errorf("new; unexport it, or promise it for good with -update: %s", line)
		}
	}
}

func TestExportedAPINeedsNoInternalPackage(t *testing.T) {
	packages := readTree(t)
	for _, name := range packages.public() {
		for _, file := range packages[name].files {
			exports := strings.Join(exportsOf(file), "\n")
			for _, spec := range file.Imports {
				local := path.Base(imported(spec))
				if spec.Name != nil {
					local = spec.Name.Name
				}
				if line := regexp.MustCompile(`.*\b` + local + `\..*`).FindString(exports); line != "" && isInternal(imported(spec)) {
					t.Errorf("%s shows %s: %s", name, imported(spec), line)
				}
			}
		}
	}
}

func TestPublicPackagesExplainThemselves(t *testing.T) {
	packages := readTree(t)
	for _, name := range packages.public() {
		pkg := packages[name]
		if !slices.ContainsFunc(pkg.files, func(f *ast.File) bool { return strings.HasPrefix(f.Doc.Text(), "Package "+f.Name.Name) }) {
			t.Errorf("%s has no package comment", name)
		}
		if !slices.ContainsFunc(doc.Examples(pkg.tests...), func(e *doc.Example) bool { return e.Output != "" }) {
			t.Errorf("%s has no Example with an output", name)
		}
	}
}

// exportsOf gives a line for each exported name, field and method of a file.
func exportsOf(file *ast.File) (lines []string) {
	for _, decl := range file.Decls {
		switch decl := decl.(type) {
		case *ast.FuncDecl:
			receiver := typesOf(decl.Recv)
			switch name := decl.Name.Name + signature(decl.Type); {
			case !decl.Name.IsExported():
			case decl.Recv == nil:
				lines = append(lines, "func "+name)
			case token.IsExported(strings.Trim(receiver, "(*)")):
				lines = append(lines, "method "+receiver+" "+name)
			}
		case *ast.GenDecl:
			lines = append(lines, exportedValues(decl)...)
			for _, spec := range decl.Specs {
				if spec, isType := spec.(*ast.TypeSpec); isType && spec.Name.IsExported() {
					lines = append(lines, exportedType(spec)...)
				}
			}
		}
	}
	return lines
}

func exportedValues(decl *ast.GenDecl) (lines []string) {
	var written *ast.ValueSpec // A constant with no value repeats the one before.
	for position, spec := range decl.Specs {
		spec, isValue := spec.(*ast.ValueSpec)
		if !isValue {
			return nil
		}
		if spec.Type != nil || spec.Values != nil {
			written = spec
		}
		for i, name := range spec.Names {
			line := fmt.Sprint(decl.Tok, " ", name)
			if written.Type != nil {
				line += " " + types.ExprString(written.Type)
			}
			if decl.Tok == token.CONST {
				line += " = " + strings.ReplaceAll(types.ExprString(written.Values[i]), "iota", fmt.Sprint(position))
			}
			if name.IsExported() {
				lines = append(lines, line)
			}
		}
	}
	return lines
}

func exportedType(spec *ast.TypeSpec) []string {
	structure, isStruct := spec.Type.(*ast.StructType)
	if !isStruct {
		return []string{fmt.Sprint("type ", spec.Name, " ", types.ExprString(spec.Type))}
	}
	lines := []string{fmt.Sprint("type ", spec.Name, " struct")}
	for _, field := range structure.Fields.List {
		kind := types.ExprString(field.Type)
		if field.Tag != nil {
			kind += " " + field.Tag.Value
		}
		if field.Names == nil {
			lines = append(lines, fmt.Sprintf("field %s embeds %s", spec.Name, kind))
		}
		for _, name := range field.Names {
			if name.IsExported() {
				lines = append(lines, fmt.Sprintf("field %s.%s %s", spec.Name, name, kind))
			}
		}
	}
	return lines
}

func signature(f *ast.FuncType) string {
	return strings.TrimSpace(typesOf(f.Params) + " " + typesOf(f.Results))
}

// typesOf leaves out the parameters' names, which are free to change.
func typesOf(list *ast.FieldList) string {
	if list == nil {
		return ""
	}
	var kinds []string
	for _, field := range list.List {
		kinds = append(kinds, slices.Repeat([]string{types.ExprString(field.Type)}, max(len(field.Names), 1))...)
	}
	return "(" + strings.Join(kinds, ", ") + ")"
}
