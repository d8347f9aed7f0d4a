package manual

import (
	"cmp"
	"flag"
	"go/ast"
	"go/types"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/probe"
)

var update = flag.Bool("update", false, "write the generated parts of the manual anew")

// generators fill what stands between <!-- generated: NAME --> and <!-- end -->.
var generators = map[string]func(*testing.T) string{
	"commands":      commandReference,
	"configuration": configurationReference,
	"overrides":     overrideReference,
	"endpoints":     endpointReference,
	"metrics":       metricReference,
	"probe reasons": probeReasonReference,
	"probe advice":  probeAdviceReference,
	"anomalies":     constantReference("Anomaly", "setup.Anomaly"),
	"warnings":      constantReference("Warning", "engine.Warning"),
}

var generated = regexp.MustCompile(`(?s)<!-- generated: ([\w ]+) -->\n.*?<!-- end -->`)

func TestTheReferenceIsCurrent(t *testing.T) {
	unused := maps.Clone(generators)
	for name, page := range pages(t) {
		fresh := generated.ReplaceAllStringFunc(page, func(part string) string {
			subject := generated.FindStringSubmatch(part)[1]
			if generators[subject] == nil {
				t.Fatalf("%s: nothing generates %q", name, subject)
			}
			delete(unused, subject)
			return "<!-- generated: " + subject + " -->\n\n" + generators[subject](t) + "\n<!-- end -->"
		})
		switch fresh = withCurrentConstants(t, name, fresh); {
		case fresh == page:
		case *update:
			testkit.WriteFile(t, filepath.Join(testkit.Root(), name), fresh)
		default:
			t.Errorf("%s differs from the code; run: go test ./test/manual -run Reference -update", name)
		}
	}
	for subject := range unused {
		t.Errorf("no page shows the %s", subject)
	}
}

func probeAdviceReference(*testing.T) string {
	var table strings.Builder
	table.WriteString("| Reason | Do |\n|---|---|\n")
	for _, reason := range probe.Reasons() {
		if reason != probe.OK {
			table.WriteString(row(code(string(reason)), reason.Advice()))
		}
	}
	return table.String()
}

func probeReasonReference(*testing.T) string {
	var table strings.Builder
	table.WriteString("| Reason | Fault | Meaning |\n|---|---|---|\n")
	for _, reason := range probe.Reasons() {
		table.WriteString(row(code(string(reason)), string(reason.Fault()), reason.Meaning()))
	}
	return table.String()
}

// constantReference lists the values of all constants of a type, given as
// PACKAGE.NAME, with their doc comments.
func constantReference(title, typeName string) func(*testing.T) string {
	return func(t *testing.T) string {
		var rows []string
		for _, files := range sources(t) {
			for _, file := range files {
				rows = append(rows, constantRows(t, file, typeName)...)
			}
		}
		slices.Sort(rows)
		return "| " + title + " | Meaning |\n|---|---|\n" + strings.Join(rows, "")
	}
}

func constantRows(t *testing.T, file *ast.File, typeName string) (rows []string) {
	for _, declaration := range file.Decls {
		group, ok := declaration.(*ast.GenDecl)
		if !ok {
			continue
		}
		for _, spec := range group.Specs {
			constant, ok := spec.(*ast.ValueSpec)
			if !ok || constant.Type == nil || len(constant.Values) != 1 {
				continue
			}
			if written := types.ExprString(constant.Type); written != typeName && file.Name.Name+"."+written != typeName {
				continue
			}
			name, doc := constant.Names[0].Name, constant.Doc
			if len(group.Specs) == 1 {
				doc = cmp.Or(doc, group.Doc)
			}
			if doc == nil {
				t.Errorf("%s: %s needs a doc comment, which the reference will show", positions.Position(spec.Pos()), name)
			}
			value, _ := strconv.Unquote(types.ExprString(constant.Values[0]))
			rows = append(rows, row(code(value), described(name, doc)))
		}
	}
	return rows
}

func endpointReference(t *testing.T) string {
	type operation struct {
		Summary     string   `yaml:"summary"`
		Description string   `yaml:"description"`
		Roles       []string `yaml:"x-roles"`
		Shed        bool     `yaml:"x-shed"`
	}
	var api struct {
		Paths map[string]struct{ Get, Post, Put, Patch, Delete *operation } `yaml:"paths"`
	}
	testkit.Check(t, yaml.Unmarshal([]byte(projectFile(t, "internal/node/api/openapi.yaml")), &api))
	var table strings.Builder
	table.WriteString("| Endpoint | Role | Under load | Does |\n|---|---|---|---|\n")
	for _, path := range slices.Sorted(maps.Keys(api.Paths)) {
		at := api.Paths[path]
		methods := []string{"GET", "POST", "PUT", "PATCH", "DELETE"}
		for i, op := range []*operation{at.Get, at.Post, at.Put, at.Patch, at.Delete} {
			if op == nil {
				continue
			}
			underLoad := "served"
			if op.Shed {
				underLoad = "503"
			}
			does := strings.Join(strings.Fields(op.Summary+". "+op.Description), " ")
			table.WriteString(row(code(methods[i]+" "+path), cmp.Or(strings.Join(op.Roles, " or "), "none"), underLoad, does))
		}
	}
	return table.String()
}
