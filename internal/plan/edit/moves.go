package edit

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/internal/format/table"
	"github.com/ecallctl/ecallctl/internal/format/textfile"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

// Move gives a cell, a range of cells or a whole area another region.
type Move struct {
	// Cell has no ID for an area.
	Cell setup.Cell `json:"cell"`
	// LastID ends a range.
	LastID uint64 `json:"last_id,omitempty"`
	Region string `json:"region"`
}

const overridesFile = "overrides.csv"

// moveHeadings ends with the region, and the others name the cells.
var moveHeadings = []string{"rat", "mcc", "mnc", "area", "cell", "ci", "region"}

func (m Move) values() []string {
	var area, cell, ci string
	if m.Cell.HasArea {
		area = strconv.FormatUint(uint64(m.Cell.Area), 10)
	}
	if m.Cell.HasID {
		cell = strconv.FormatUint(m.Cell.ID, 10)
	}
	if m.LastID != 0 {
		cell += fmt.Sprint("-", m.LastID)
	}
	if m.Cell.ShortCI {
		cell, ci = "", cell
	}
	return []string{string(m.Cell.RAT), m.Cell.MCC, m.Cell.MNC, area, cell, ci, m.Region}
}

// WithMoves adds rows to a plan's overrides, and starts that table if there is none.
// The cell tables stay as they were exported, so the next export loses no move.
func WithMoves(snapshot routing.Snapshot, moves []Move) (routing.Snapshot, error) {
	if len(moves) == 0 {
		return snapshot, nil
	}
	var err error
	if snapshot.Overrides() == "" {
		if snapshot, err = startOverrides(snapshot); err != nil {
			return snapshot, err
		}
	}
	name := snapshot.Overrides()
	content, _ := snapshot.File(name)
	rows, columns, err := readOverrides(name, content)
	if err != nil {
		return snapshot, err
	}
	identity := func(row []string) (key string) {
		for _, column := range columns[:len(columns)-1] {
			key += row[column] + "\x00"
		}
		return key
	}
	for _, move := range moves {
		row := make([]string, len(rows[0]))
		for i, value := range move.values() {
			row[columns[i]] = oneLine.Replace(value)
		}
		rows = append(rows, row)
	}
	latest := map[string]int{}
	for i, row := range rows {
		latest[identity(row)] = i
	}
	var text strings.Builder
	out := csv.NewWriter(&text)
	for i, row := range rows {
		if latest[identity(row)] == i {
			_ = out.Write(table.InertRow(row)) // A Builder never fails.
		}
	}
	out.Flush()
	return snapshot.With(name, text.String())
}

// startOverrides adds a line to plan.yaml, and keeps what the planner wrote there.
func startOverrides(snapshot routing.Snapshot) (routing.Snapshot, error) {
	name := "plan.yaml"
	for _, other := range snapshot.Names() {
		if strings.EqualFold(other, "plan.yaml") || strings.EqualFold(other, "plan.yml") {
			name = other
		}
	}
	content, _ := snapshot.File(name)
	settings, err := textfile.Decode(content, textfile.Hints{})
	if err != nil {
		return snapshot, fmt.Errorf("%s: %w", name, err)
	}
	text := textfile.WithLF(settings.Content)
	if text != "" {
		text = strings.TrimRight(text, "\n") + "\n\n"
	}
	if _, isTaken := snapshot.File(overridesFile); isTaken {
		return snapshot, fmt.Errorf("%s is read as a cell table; give it, or another file, as overrides in %s", overridesFile, name)
	}
	if snapshot, err = snapshot.With(name, text+"# Its rows outrank the cell tables.\noverrides: "+overridesFile+"\n"); err != nil {
		return snapshot, err
	}
	snapshot, err = snapshot.With(overridesFile, strings.Join(moveHeadings, ",")+"\n")
	if err == nil && snapshot.Overrides() == "" {
		err = fmt.Errorf(`the line "overrides: %s" cannot be added to %s; write that file with one key a line, or add the key yourself`, overridesFile, name)
	}
	return snapshot, err
}

// readOverrides gives the table with its headings first, and where each of
// moveHeadings is. It adds those that the table lacks.
func readOverrides(name, content string) (rows [][]string, columns []int, err error) {
	if !strings.EqualFold(path.Ext(name), ".csv") {
		return nil, nil, fmt.Errorf("moves can be added only to a CSV file; save %s as one, and name that in plan.yaml", name)
	}
	opened := table.Open(content, table.Schema{Sparse: true}, textfile.Hints{}, func(f table.Fault) {
		err = cmp.Or(err, fmt.Errorf("%s: %s; %s", name, f.Message, f.Cure))
	})
	if err != nil {
		return nil, nil, err
	}
	if opened.Guess != nil {
		return nil, nil, errors.New(name + " is not Unicode, so writing it anew could change its names; save it as UTF-8")
	}
	sheet := opened.Sheets[0]
	headings := sheet.Unused()
	for _, wanted := range moveHeadings {
		at := slices.IndexFunc(headings, func(heading string) bool { return table.HeadingKey(heading) == wanted })
		if at < 0 {
			at, headings = len(headings), append(headings, wanted)
		}
		columns = append(columns, at)
	}
	rows = [][]string{headings}
	for row := range sheet.Rows() {
		values := row.Unused()
		rows = append(rows, append(values, make([]string, len(headings)-len(values))...))
	}
	return rows, columns, err
}
