package manual

import (
	"errors"
	"go/ast"
	"go/constant"
	"go/parser"
	"go/types"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
	"golang.org/x/text/number"
)

// tiedNumber is a number on a page that a comment ties to a Go constant, as in
// 32 KiB<!-- setup/invite.maxPIDF -->.
var tiedNumber = regexp.MustCompile(`\d[\d,.]*( [A-Za-z]+)?<!-- ([\w/]+)\.(\w+) -->`)

// units holds what a number may be given in. Any other word after it counts single things.
var units = map[string]float64{
	" KiB": 1 << 10, " MiB": 1 << 20, " GiB": 1 << 30,
	" ms": float64(time.Millisecond), " s": float64(time.Second),
	" minute": float64(time.Minute), " minutes": float64(time.Minute),
	" hours": float64(time.Hour), " days": float64(24 * time.Hour),
}

func withCurrentConstants(t *testing.T, name, page string) string {
	checked := map[string]*types.Package{}
	return tiedNumber.ReplaceAllStringFunc(page, func(text string) string {
		match := tiedNumber.FindStringSubmatch(text)
		unit, folder := match[1], match[2]
		if checked[folder] == nil {
			checked[folder] = declarations(folder, sources(t)[folder]...)
		}
		declared, ok := checked[folder].Scope().Lookup(match[3]).(*types.Const)
		if !ok || declared.Val().Kind() == constant.Unknown {
			t.Errorf("%s: %s has no constant %s with a value of its own", name, folder, match[3])
			return text
		}
		value, _ := constant.Float64Val(declared.Val())
		if size, known := units[unit]; known {
			value /= size
		}
		_, comment, _ := strings.Cut(text, "<!--")
		return message.NewPrinter(language.English).Sprint(number.Decimal(value)) + unit + "<!--" + comment
	})
}

// declarations works out a package's constants. Of its imports only the units of
// time are known, so the errors about all others are ignored.
func declarations(name string, files ...*ast.File) *types.Package {
	checker := types.Config{IgnoreFuncBodies: true, Importer: timeUnits{}, Error: func(error) {}}
	checked, _ := checker.Check(name, positions, files, nil)
	return checked
}

type timeUnits struct{}

func (timeUnits) Import(path string) (*types.Package, error) {
	if path != "time" {
		return nil, errors.ErrUnsupported
	}
	file, err := parser.ParseFile(positions, "time.go", `package time
type Duration int64
const Millisecond, Second, Minute, Hour Duration = 1e6, 1e9, 60e9, 3600e9`, 0)
	return declarations(path, file), err
}
