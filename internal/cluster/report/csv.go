package report

import (
	"encoding/csv"
	"fmt"
	"io"
	"strconv"

	"github.com/ecallctl/ecallctl/internal/format/table"
)

// Part names the rows of a report that go into one CSV file.
type Part string

// The parts.
const (
	CallsPart  Part = "calls"
	TimePart   Part = "time"
	RoutesPart Part = "routes"
)

// Validate tells whether there is such a part.
func (p Part) Validate() error {
	if p != CallsPart && p != TimePart && p != RoutesPart {
		return fmt.Errorf("a report has no table %.40q: write calls, time or routes", string(p))
	}
	return nil
}

var figureKeys = []string{
	"calls", "answered", "failed", "abandoned", "unseen", "answer_ratio", "mean_answer_ms", "answered_in_10s", "ecalls", "failovers", "fallbacks", "unplaced",
}

func decimal(value *float64, places int) string {
	if value == nil {
		return ""
	}
	return strconv.FormatFloat(*value, 'f', places, 64)
}

func (f Figures) values(names ...string) []string {
	return append(names, count(f.Calls), count(f.Answered), count(f.Failed), count(f.Abandoned), count(f.Unseen), decimal(f.AnswerRatio, 4),
		decimal(f.MeanAnswerMillis, 0), count(f.AnsweredPromptly), count(f.ECalls), count(f.Failovers), count(f.Fallbacks), count(f.Unplaced))
}

func (r Report) records(part Part) (records [][]string) {
	switch part {
	case TimePart:
		records = [][]string{append([]string{string(r.Step)}, figureKeys...)}
		for _, group := range r.OverTime {
			records = append(records, group.values(group.Name))
		}
	case RoutesPart:
		records = [][]string{{
			"psap", "class", "kind", "probes", "passed", "no_verdict", "availability", "msd_success", "mean_msd_ms", "canceller_measured_off", "canceller_measured_on",
		}}
		for _, row := range r.Routes {
			records = append(records, []string{
				row.PSAP, string(row.Class), string(row.Kind), count(row.Probes), count(row.Passed), count(row.NoVerdict),
				decimal(row.Availability, 4), decimal(row.MSDSuccess, 4), decimal(row.MeanMSDMillis, 0), count(row.CancellerOff), count(row.CancellerOn),
			})
		}
	default:
		records = [][]string{append([]string{"region", "class", "psap"}, figureKeys...)}
		for _, row := range r.Calls {
			records = append(records, row.values(row.Region, string(row.Class), row.PSAP))
		}
	}
	return records
}

// WriteCSV writes one part under the keys of its JSON. No value runs as a formula.
func (r Report) WriteCSV(w io.Writer, part Part) error {
	records := r.records(part)
	for _, record := range records {
		for i, value := range record {
			record[i] = table.Inert(value)
		}
	}
	return csv.NewWriter(w).WriteAll(records)
}
