package manual

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"unicode"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

const module = "github.com/ecallctl/ecallctl/"

var positions = token.NewFileSet()

// parsed maps each package's folder to its files, without the tests.
var parsed = sync.OnceValues(func() (map[string][]*ast.File, error) {
	packages := map[string][]*ast.File{}
	return packages, fs.WalkDir(os.DirFS(testkit.Root()), ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(positions, filepath.Join(testkit.Root(), name), nil, parser.ParseComments|parser.SkipObjectResolution)
		packages[path.Dir(name)] = append(packages[path.Dir(name)], file)
		return err
	})
})

func sources(t *testing.T) map[string][]*ast.File {
	packages, err := parsed()
	testkit.Check(t, err)
	return packages
}

// opening is how a Go comment goes on after the name, where a table needs no subject.
var opening = regexp.MustCompile(`^(, | tells that | is the anomaly of | is | are | )`)

// described turns the doc comment of a name into the text of a table cell.
func described(name string, doc *ast.CommentGroup) string {
	text := strings.Join(strings.Fields(doc.Text()), " ")
	rest, named := strings.CutPrefix(text, name)
	if !named || !opening.MatchString(rest) || strings.HasPrefix(rest, " and ") {
		return text
	}
	rest = opening.ReplaceAllString(rest, "")
	// A value, as in "Format is text or json", keeps its spelling.
	if listOfValues.MatchString(rest) {
		return "One of " + rest
	}
	return string(unicode.ToUpper(rune(rest[0]))) + rest[1:]
}

var listOfValues = regexp.MustCompile(`^\S+(, \S+)* or \S+\.( |$)`)

// row gives a row of a table. Outside code spans, it escapes what Markdown would swallow.
func row(cells ...string) string {
	for i, cell := range cells {
		parts := strings.Split(strings.ReplaceAll(cell, "|", `\|`), "`")
		for j := 0; j < len(parts); j += 2 {
			parts[j] = strings.NewReplacer("<", `\<`, "*", `\*`).Replace(parts[j])
		}
		cells[i] = strings.Join(parts, "`")
	}
	return "| " + strings.Join(cells, " | ") + " |\n"
}

func code(text string) string { return "`" + text + "`" }
