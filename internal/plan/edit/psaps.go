package edit

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/internal/format/psaptable"
	"github.com/ecallctl/ecallctl/internal/format/table"
	"github.com/ecallctl/ecallctl/internal/format/textfile"
	"github.com/ecallctl/ecallctl/routing"
)

// Table is the PSAP table: the columns that a plan reads, in their usual order
// and spelling, and then the planner's own, such as a contact.
type Table struct {
	Headings []string `json:"headings"`
	Rows     []Row    `json:"rows"`
}

// Row has a value for each heading.
type Row struct {
	Values []string       `json:"values"`
	Source routing.Source `json:"source,omitzero"`
}

func tableOf(snapshot routing.Snapshot, plan *routing.Plan) Table {
	t := Table{Headings: slices.Clone(psaptable.Headings)}
	for _, psap := range plan.PSAPs() {
		t.Rows = append(t.Rows, Row{valuesOf(psap), psap.Source})
	}
	t.addOwnColumns(snapshot, plan)
	return t
}

func valuesOf(psap routing.PSAP) []string {
	classes := make([]string, len(psap.Classes))
	for i, class := range psap.Classes {
		classes[i] = string(class)
	}
	ngECall := "no"
	if psap.NGECall {
		ngECall = "yes"
	}
	// A region's name can hold a space.
	separator := " "
	if slices.ContainsFunc(psap.Regions, func(name string) bool { return strings.Contains(name, " ") }) {
		separator = "; "
	}
	return []string{
		psaptable.ID:       psap.ID,
		psaptable.Regions:  strings.Join(psap.Regions, separator),
		psaptable.Classes:  strings.Join(classes, " "),
		psaptable.Priority: strconv.Itoa(psap.Priority),
		psaptable.URI:      psap.URI,
		psaptable.Modem:    string(psap.Modem),
		psaptable.NGECall:  ngECall,
		psaptable.Echo:     string(psap.Echo),
		psaptable.TestURI:  psap.TestURI,
	}
}

// addOwnColumns reads the file again for what the plan ignores, so that an edit
// does not lose it. Sheets share a column if they give it the same heading.
func (t *Table) addOwnColumns(snapshot routing.Snapshot, plan *routing.Plan) {
	name := t.Rows[0].Source.File
	content, _ := snapshot.File(name)
	var hints textfile.Hints
	_ = hints.CodePage.UnmarshalText([]byte(plan.CodePage())) // Without one it is guessed.
	for _, region := range plan.Regions() {
		hints.Words = append(hints.Words, region.Name)
	}
	opened := table.Open(content, psaptable.SchemaWith(plan.PSAPHeadings()), hints, func(table.Fault) {})

	own := map[routing.Source][]string{}
	var headings []string
	for _, sheet := range opened.Sheets {
		var columns []int
		for _, heading := range sheet.Unused() {
			at := slices.Index(headings, heading)
			if at < 0 || slices.Contains(columns, at) {
				at, headings = len(headings), append(headings, heading)
			}
			columns = append(columns, at)
		}
		for row := range sheet.Rows() {
			values := make([]string, len(headings))
			for i, value := range row.Unused() {
				values[columns[i]] = value
			}
			own[routing.Source{File: name, Sheet: sheet.Name, Row: row.Number}] = values
		}
	}
	t.Headings = append(t.Headings, headings...)
	for i, row := range t.Rows {
		values := make([]string, len(headings))
		copy(values, own[row.Source])
		t.Rows[i].Values = slices.Concat(row.Values, values)
	}
}

var oneLine = strings.NewReplacer("\r\n", " ", "\n", " ", "\r", " ")

// Into gives a snapshot that has the table as its psaps.csv, with the first row
// on line 2. The planner's own columns are made inert, since text that was safe
// in a workbook can be a formula in a CSV file.
func (t Table) Into(snapshot routing.Snapshot) (routing.Snapshot, error) {
	records := [][]string{slices.Clone(t.Headings)}
	for i, row := range t.Rows {
		if len(row.Values) != len(t.Headings) {
			return snapshot, fmt.Errorf("row %d has %d values under %d headings", i+1, len(row.Values), len(t.Headings))
		}
		records = append(records, slices.Clone(row.Values))
	}
	for _, record := range records {
		for column, value := range record {
			record[column] = oneLine.Replace(value)
			if column >= len(psaptable.Headings) {
				record[column] = table.Inert(record[column])
			}
		}
	}
	var text strings.Builder
	if err := csv.NewWriter(&text).WriteAll(records); err != nil {
		return snapshot, err
	}
	return snapshot.With("psaps.csv", text.String())
}
