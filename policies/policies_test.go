package policies_test

import (
	"fmt"
	"io/fs"
	"log"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/open-policy-agent/opa/v1/tester"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/plan/check"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
	"github.com/ecallctl/ecallctl/msd"
	"github.com/ecallctl/ecallctl/policies"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

func ExampleShipped() {
	names, err := fs.Glob(policies.Shipped(), "*")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(names)
	// Output: [ecall.rego standard.rego standard_test.rego]
}

// TestOPATest does what "opa test policies" does, with OPA's own runner.
func TestOPATest(t *testing.T) {
	modules, store, err := tester.Load([]string{"."}, nil)
	testkit.Check(t, err)
	results, err := tester.NewRunner().SetStore(store).SetModules(modules).SetTimeout(testkit.Patience).RunTests(t.Context(), nil)
	testkit.Check(t, err)
	ran := 0
	for result := range results {
		if ran++; !result.Pass() {
			t.Error(result, result.Error)
		}
	}
	if ran == 0 {
		t.Error("no test ran")
	}
}

func policyFolder(t *testing.T, folder fs.FS) plantest.Files {
	names, err := fs.Glob(folder, "*.rego")
	testkit.Check(t, err)
	files := plantest.Files{}
	for _, name := range names {
		text, err := fs.ReadFile(folder, name)
		testkit.Check(t, err)
		files["policy/"+name] = string(text)
	}
	return files
}

func examplePlan(t *testing.T) routing.Snapshot {
	example, err := routing.ReadFS(policies.Example())
	testkit.Check(t, err)
	return plantest.With(t, example, policyFolder(t, policies.Shipped()))
}

func recipeFiles(t *testing.T, recipes ...string) plantest.Files {
	files := plantest.Files{}
	for _, recipe := range recipes {
		folder := os.DirFS(filepath.Join("cookbook", recipe))
		maps.Copy(files, policyFolder(t, folder))
		tables, err := fs.Glob(folder, "tables/*")
		testkit.Check(t, err)
		for _, name := range tables {
			text, err := fs.ReadFile(folder, name)
			testkit.Check(t, err)
			files[name] = string(text)
		}
	}
	return files
}

// TestRecipes adds each recipe to the example plan as the cookbook says, and then all of them.
func TestRecipes(t *testing.T) {
	example := examplePlan(t)
	psaps, _ := example.File("psaps.csv")
	example = plantest.With(t, example, plantest.Files{
		"psaps.csv": psaps + "filtering-centre,*,ecall-manual,9,sip:ecall@filter.example;lr,pull,yes,disable,sip:test@filter.example\n",
	})
	cook := func(t *testing.T, recipes ...string) *engine.Engine {
		files, decision := recipeFiles(t, recipes...), "data.standard.decision"
		for _, recipe := range recipes {
			decision = fmt.Sprintf("data.cookbook.%s.amend(%s)", recipe, decision)
		}
		maps.Copy(files, plantest.Policy("decision := "+decision))
		report, compiled := check.Check(t.Context(), plantest.With(t, example, files))
		if len(report.Problems) > 0 || !report.Covered.Exhaustive || report.Covered.TestsPassed == 0 {
			t.Fatalf("%q\n%+v", report.Problems, report.Covered)
		}
		return engine.New(compiled, engine.Options{})
	}

	west, err := setup.ParseCell("geran:001-01-200-107")
	testkit.Check(t, err)
	const home, abroad = "001010000000001", "999990000000001"
	dishes := map[string]struct {
		class ecflags.Class
		imsi  string
		hour  int
		want  string
	}{
		"filtering":  {ecflags.Manual, home, 12, "filtering-centre disable"},
		"night":      {ecflags.Automatic, home, 2, "national-ecall disable"},
		"roamers":    {ecflags.Emergency, abroad, 12, "national-backup keep"},
		"no_sim":     {ecflags.Emergency, "", 12, "national-112 keep"},
		"analogue":   {ecflags.Automatic, home, 12, "west-ecall tone"},
		"heavy":      {ecflags.Automatic, home, 12, "national-ecall disable"},
		"closing":    {ecflags.Automatic, home, 22, "national-ecall disable"},
		"cells":      {ecflags.Manual, home, 12, "national-backup disable"},
		"trunk_echo": {ecflags.Automatic, home, 12, "west-ecall tone"},
		"trial":      {ecflags.Automatic, home, 12, "west-ng disable"},
	}
	folders, err := os.ReadDir("cookbook")
	testkit.Check(t, err)
	for _, folder := range folders {
		t.Run(folder.Name(), func(t *testing.T) {
			dish := dishes[folder.Name()]
			call := setup.Call{Source: setup.SourceSIP, Class: dish.class, Cell: west, Caller: setup.Caller{IMSI: dish.imsi}, Trunk: "old-msc"}
			if folder.Name() == "heavy" {
				call.MSD = &msd.MSD{VehicleType: "M3"}
			}
			d := cook(t, folder.Name()).DecideAt(t.Context(), call, time.Date(2026, 12, 21, dish.hour, 0, 0, 0, time.UTC))
			if len(d.Routes) == 0 || fmt.Sprint(d.Routes[0].PSAP, " ", d.Routes[0].Echo) != dish.want {
				t.Errorf("got %v, want %s first", d.Routes, dish.want)
			}
		})
	}
	for _, together := range [][]string{{"analogue", "filtering", "night", "no_sim", "roamers", "trial"}, {"closing", "heavy", "trunk_echo"}} {
		t.Run(strings.Join(together, "+"), func(t *testing.T) { cook(t, together...) })
	}
}
