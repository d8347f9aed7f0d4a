package report

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/cluster/totals"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/probe"
	"github.com/ecallctl/ecallctl/setup"

	_ "time/tzdata"
)

func zone(t *testing.T, name string) *time.Location {
	location, err := time.LoadLocation(name)
	testkit.Check(t, err)
	return location
}

func TestPeriods(t *testing.T) {
	now := time.Date(2026, time.March, 31, 0, 30, 0, 0, zone(t, "Europe/Paris"))
	for given, want := range map[string]string{
		"|":                       "2026-03-01 2026-04-01",
		"2026-01-15|":             "2026-01-15 2026-04-01",
		"|2026-02-10":             "2026-02-01 2026-02-11",
		"2024-02|2024-02":         "2024-02-01 2024-03-01",
		"2026-03-29 | 2026-03-29": "2026-03-29 2026-03-30",
		"1970-01-01|":             "2016-04-01 2026-04-01",
		"2026-02-30|":             `from is "2026-02-30", which is no date`,
		"|24.12.2026":             `to is "24.12.2026", which is no date`,
		"2026-04-01|":             "after the last day, 2026-03-31",
	} {
		from, to, _ := strings.Cut(given, "|")
		p, err := ParsePeriod(from, to, now)
		if got := fmt.Sprint(p.Start.Format(time.DateOnly), " ", p.End.Format(time.DateOnly), err); !strings.Contains(got, want) || p.End.Hour() != 0 {
			t.Errorf("%q gives %s", given, got)
		}
	}
}

const hostile = `=1+1<script>alert(1)</script>`

// sample has calls on the day that summer time begins in Paris, and one on each side of it.
func sample(t *testing.T, zoneName string) Report {
	local := store.NewEmbedded("")
	defer local.Close()
	counted := totals.New(totals.Config{}, local, local)
	midnight := time.Date(2026, time.March, 29, 0, 0, 0, 0, zone(t, zoneName))
	place := func(after time.Duration, region string, class ecflags.Class, status int, attempts ...engine.Attempt) {
		d := engine.Decision{Timestamp: midnight.Add(after), Call: setup.Call{Class: class}, RoutedAs: class, Region: region, Routes: []engine.Route{{PSAP: "a"}}}
		if status != 0 {
			d.Outcome = &engine.Outcome{Status: status, Attempts: attempts}
		}
		counted.Record(d)
	}
	place(-time.Second, "north", ecflags.Emergency, 503)
	place(0, "north", ecflags.Emergency, 200, engine.Attempt{PSAP: "a", Result: engine.Answered, Millis: 1000})
	place(time.Hour, "north", ecflags.Emergency, 200, engine.Attempt{PSAP: "a", Result: engine.Answered, Millis: 12000})
	place(2*time.Hour, "north", ecflags.Emergency, 503)
	place(3*time.Hour, "north", ecflags.Emergency, 0)
	place(4*time.Hour, hostile, ecflags.Manual, 0)
	place(23*time.Hour-time.Second, "", ecflags.Automatic, 487)
	place(23*time.Hour, "north", ecflags.Emergency, 503)
	for _, reason := range []probe.Reason{probe.OK, probe.NoStart, probe.NoAnswer, probe.Overloaded} {
		ok := reason == probe.OK
		counted.RecordProbe(probes.Record{
			Summary: probes.Summary{RouteID: probes.RouteID{PSAP: "a", Class: ecflags.Manual, Kind: probe.InBand}, Started: midnight.Add(time.Hour), Fault: reason.Fault()},
			Result:  probe.Result{Kind: probe.InBand, OK: ok, MSDDelivered: ok, Timings: probe.Timings{MSD: 2400}},
		})
	}
	p, err := ParsePeriod("2026-03-29", "2026-03-29", midnight)
	testkit.Check(t, err)
	r, err := Make(t.Context(), counted, p)
	testkit.Check(t, err)
	return r
}

func csvOf(t *testing.T, r Report, part Part) string {
	var out strings.Builder
	testkit.Check(t, r.WriteCSV(&out, part))
	return out.String()
}

func TestADayIsThatOfThePlanAndAnUnseenCallHasNotFailed(t *testing.T) {
	r := sample(t, "Europe/Paris")
	want := `region,class,psap,calls,answered,failed,abandoned,unseen,answer_ratio,mean_answer_ms,answered_in_10s,ecalls,failovers,fallbacks,unplaced
,ecall-automatic,a,1,0,0,1,0,0.0000,,0,1,0,0,1
'` + hostile + `,ecall-manual,a,1,0,0,0,1,,,0,1,0,0,0
north,emergency,a,4,2,1,0,1,0.6666,6500,1,0,0,0,0
psap,class,kind,probes,passed,no_verdict,availability,msd_success,mean_msd_ms,canceller_measured_off,canceller_measured_on
a,ecall-manual,inband,4,1,1,0.6666,0.5000,2400,0,0
`
	if diff := cmp.Diff(want, csvOf(t, r, CallsPart)+csvOf(t, r, RoutesPart)); diff != "" {
		t.Error(diff)
	}
	if len(r.OverTime) != 23 || r.OverTime[2].Name != "2026-03-29 03:00" || r.OverTime[2].Failed != 1 || !strings.Contains(r.Notes[0], "2 calls could not be seen") {
		t.Errorf("over time: %+v\nnotes: %q", r.OverTime, r.Notes)
	}
}

func TestAZoneOfHalfHoursSaysHowItsDaysBegin(t *testing.T) {
	r := sample(t, "Asia/Kolkata")
	var charted uint64
	for _, group := range r.OverTime {
		charted += group.Calls
	}
	if len(r.OverTime) != 24 || charted != r.Total.Calls || !strings.Contains(r.Notes[1], "hours of UTC") {
		t.Errorf("%d of %d calls in %d hours; notes: %q", charted, r.Total.Calls, len(r.OverTime), r.Notes)
	}
}

func TestCSVHasTheKeysOfTheJSON(t *testing.T) {
	r := sample(t, "UTC")
	for part, row := range map[Part]any{CallsPart: r.Calls[2], RoutesPart: r.Routes[0]} {
		encoded, err := json.Marshal(row)
		testkit.Check(t, err)
		var keys map[string]any
		testkit.Check(t, json.Unmarshal(encoded, &keys))
		headings, err := csv.NewReader(strings.NewReader(csvOf(t, r, part))).Read()
		testkit.Check(t, err)
		for _, heading := range headings {
			delete(keys, heading)
		}
		if len(keys) > 0 {
			t.Errorf("%s lacks %v", part, keys)
		}
	}
}

func TestThePageStandsAloneAndKeepsNamesAsText(t *testing.T) {
	var out strings.Builder
	testkit.Check(t, sample(t, "Europe/Paris").WriteHTML(&out))
	for _, want := range []string{"&lt;script&gt;", "<dd>50.0 %</dd>", `<rect class="failed"`, "not measured"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("the page lacks %s", want)
		}
	}
	for _, unwanted := range []string{"<script", "src=", "href=", "NaN", "ZgotmplZ"} {
		if strings.Contains(out.String(), unwanted) {
			t.Errorf("the page has %s", unwanted)
		}
	}
	testkit.Check(t, Report{}.WriteHTML(&out))
}

func TestOneFailureNeverShowsAsAHundredPerCent(t *testing.T) {
	if got := percent(quotient(999_999, 1_000_000)) + percent(quotient(57, 100)); got != "99.9 %57.0 %" {
		t.Error(got)
	}
}
