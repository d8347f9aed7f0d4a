package diff

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
	"github.com/ecallctl/ecallctl/setup"
)

func compiledWith(t *testing.T, changes ...plantest.Files) *engine.Compiled {
	files := plantest.Files{}
	for _, change := range changes {
		maps.Copy(files, change)
	}
	compiled, err := engine.Load(plantest.Small(t, files))
	testkit.Check(t, err)
	return compiled
}

func backupWhen(condition string) plantest.Files {
	return plantest.Policy("decision := data.standard.put_first(\"backup\", data.standard.decision, \"x\") if {\n" +
		"input.class == \"emergency\"\n" + condition + "\n} else := data.standard.decision")
}

var coded = plantest.Files{
	"psaps.csv":      strings.Replace(plantest.PSAPs, "voice@north", "112{region.code}@north", 1),
	"regions.csv":    "region,code\nnorth,1\nsouth,2\n",
	"numbering.yaml": `rules: [{in: called, match: '55(?P<code>\d)', class: emergency}, {in: user-to-user, match: '04(?P<code>\d\d)'}]`,
}

func TestTheValuesThatAPolicyTellsApartAreCompared(t *testing.T) {
	byDay := backupWhen(`input.time.date == data.tables.days[_].date`)
	weights := func(modem, ng string) plantest.Files {
		return plantest.Files{"psaps.csv": strings.NewReplacer("test_uri", "test_uri,weight", "t1@south.example", "t1@south.example,"+modem,
			"t2@south.example", "t2@south.example,"+ng).Replace(plantest.PSAPs)}
	}
	for name, tt := range map[string]struct {
		before, after *engine.Compiled
		want, never   string
	}{
		"country": {compiledWith(t), compiledWith(t, backupWhen(`startswith(input.home_mcc, "2")`)), `when home_mcc is "200" to "299"`, "eCalls"},
		"a row of a table": {
			compiledWith(t, byDay, plantest.Files{"tables/days.csv": "date\n2027-01-01\n"}),
			compiledWith(t, byDay, plantest.Files{"tables/days.csv": "date\n2027-01-01\n2031-05-01\n"}),
			`when time.date is "2031-05-01"`, "2027",
		},
		"one cell": {
			compiledWith(t), compiledWith(t, backupWhen(`input.cell.cell == 2`)),
			"1 cell in south, such as geran:001-01-100-2: emergency calls go to backup instead of nation-voice", "in north",
		},
		"weights": {compiledWith(t, weights("70", "30")), compiledWith(t, weights("60", "40")), "go to south-ng instead of south-modem, when share is 60 to 69", "north"},
		"a code": {
			compiledWith(t, coded), compiledWith(t, coded, plantest.Files{"regions.csv": "region,code\nnorth,7\nsouth,2\n"}),
			"reach north-voice at sip:1127@north.example instead of sip:1121@north.example", "south",
		},
	} {
		report, err := Compare(t.Context(), tt.before, tt.after)
		testkit.Check(t, err)
		if got := strings.Join(Summarise(report.Changes), "\n"); !strings.Contains(got, tt.want) || strings.Contains(got, tt.never) || !report.Exhaustive {
			t.Errorf("%s, exhaustive %t:\n%s", name, report.Exhaustive, got)
		}
	}
}

func TestReplayReadsNumbersAnewAndKeepsWhatIsNotLogged(t *testing.T) {
	before := compiledWith(t, coded)
	after := compiledWith(t, coded, plantest.Files{"numbering.yaml": `rules: [{in: called, match: '5(?P<code>\d)\d', class: emergency}]`})
	var log bytes.Buffer
	for _, call := range []setup.Call{{Called: "551"}, {Called: "112", UserToUser: []byte{4, 1}}} {
		call.Source, call.Class = setup.SourceISUP, ecflags.NonEmergency
		testkit.Check(t, json.NewEncoder(&log).Encode(engine.New(before, engine.Options{}).Decide(t.Context(), call)))
	}
	var report Report
	testkit.Check(t, report.ReplayLog(t.Context(), before, after, "log", &log))
	if got := fmt.Sprint(Summarise(report.Replay.Changes)); report.Replay.Changed != 1 || !strings.Contains(got, "1 call removed from north") {
		t.Errorf("%d changed: %s", report.Replay.Changed, got)
	}
}
