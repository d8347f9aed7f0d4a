package report

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
)

// Table is a part of a report in words, for people.
type Table struct {
	Title    string
	Headings []string
	// Names counts the first columns, which hold names. The others hold numbers.
	Names int
	Rows  [][]string
}

// none stands for a figure that has nothing to be made from.
const none = "-"

func count(n uint64) string { return strconv.FormatUint(n, 10) }

func percent(ratio *float64) string {
	if ratio == nil {
		return none
	}
	const slack = 1e-9 // 0.57 times 1000 is just under 570.
	return fmt.Sprintf("%.1f %%", math.Floor(*ratio*1000+slack)/10)
}

func seconds(millis *float64) string {
	if millis == nil {
		return none
	}
	return fmt.Sprintf("%.1f s", *millis/1000)
}

func regionName(name string) string { return cmp.Or(name, "(not placed)") }

var figureHeadings = []string{"Calls", "Answered", "Failed", "Abandoned", "Unseen", "Answer ratio", "Mean answer", "In 10 s", "Failovers", "Fallbacks", "Not placed"}

func (f Figures) cells(names ...string) []string {
	return append(names, count(f.Calls), count(f.Answered), count(f.Failed), count(f.Abandoned), count(f.Unseen), percent(f.AnswerRatio),
		seconds(f.MeanAnswerMillis), percent(quotient(f.AnsweredPromptly, f.Answered)), count(f.Failovers), count(f.Fallbacks), count(f.Unplaced))
}

func callTable(title string, names ...string) Table {
	return Table{Title: title, Names: len(names), Headings: append(names, figureHeadings...)}
}

func groupTable(title, name string, groups []Group) Table {
	t := callTable(title, name)
	for _, group := range groups {
		t.Rows = append(t.Rows, group.cells(regionName(group.Name)))
	}
	return t
}

// canceller says what was measured, and never what was only asked for.
func (r RouteRow) canceller() string {
	switch measured := r.CancellerOff + r.CancellerOn; {
	case measured == 0:
		return "not measured"
	case r.CancellerOn == 0:
		return "measured off"
	default:
		return fmt.Sprintf("measured ON, %d of %d", r.CancellerOn, measured)
	}
}

// Tables gives the parts of the report that have rows.
func (r Report) Tables() (tables []Table) {
	classes := groupTable("Calls by class", "Class", r.ByClass)
	if len(r.ByClass) > 1 {
		classes.Rows = append(classes.Rows, r.Total.cells("all"))
	}
	calls := callTable("Calls by region, class and PSAP", "Region", "Class", "PSAP")
	for _, row := range r.Calls {
		calls.Rows = append(calls.Rows, row.cells(regionName(row.Region), string(row.Class), row.PSAP))
	}
	routes := Table{
		Title: "Test routes", Names: 3,
		Headings: []string{"PSAP", "Class", "Kind", "Probes", "Passed", "No verdict", "Availability", "MSD success", "Mean MSD time", "Canceller"},
	}
	for _, row := range r.Routes {
		routes.Rows = append(routes.Rows, []string{
			row.PSAP, string(row.Class), string(row.Kind), count(row.Probes), count(row.Passed), count(row.NoVerdict),
			percent(row.Availability), percent(row.MSDSuccess), seconds(row.MeanMSDMillis), row.canceller(),
		})
	}
	for _, t := range []Table{
		classes, groupTable("Calls by trunk", "Trunk", r.ByTrunk), groupTable("Calls by PSAP", "PSAP", r.ByPSAP),
		groupTable("Calls by region", "Region", r.ByRegion), calls, routes,
	} {
		if len(t.Rows) > 0 {
			tables = append(tables, t)
		}
	}
	return tables
}
