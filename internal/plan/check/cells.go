package check

import (
	"encoding/csv"
	"io"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/internal/format/table"
	"github.com/ecallctl/ecallctl/routing"
)

// maxCells is how many cells in doubt a report lists, unless all are asked for.
const maxCells = 1000

// Files is what a check found out about a plan's files, besides their problems.
type Files struct {
	// Read lists what was read of each table and each file of polygons.
	Read []routing.Reading `json:"read,omitempty"`
	// Cells lists the first of the cells that have doubts, and CellsInDoubt counts them.
	Cells        []routing.CellRow `json:"cells,omitempty"`
	CellsInDoubt int               `json:"cells_in_doubt,omitempty"`
	// AllCells is set if Cells lacks some.
	AllCells iter.Seq[routing.CellRow] `json:"-"`
}

func filesOf(found routing.Inspection) Files {
	files := Files{Read: found.Read}
	for row := range found.Doubted {
		files.CellsInDoubt++
		if len(files.Cells) < maxCells {
			files.Cells = append(files.Cells, row)
		}
	}
	if files.CellsInDoubt > maxCells {
		files.AllCells = found.Doubted
	}
	return files
}

// WithAllCells gives the report with every cell that has doubts.
func (r Report) WithAllCells() Report {
	if r.AllCells != nil {
		r.Cells = slices.Collect(r.AllCells)
	}
	return r
}

// WriteCSV writes a row for each problem, and then one for each cell that has doubts.
func (r Report) WriteCSV(w io.Writer) error {
	out := csv.NewWriter(w)
	write := func(kind string, at routing.Source, rest ...string) {
		row := append([]string{kind, at.File, at.Sheet, ""}, rest...)
		if at.Row > 0 {
			row[3] = strconv.Itoa(at.Row)
		}
		_ = out.Write(table.InertRow(row)) // Error gives it below.
	}
	_ = out.Write(strings.Fields("kind file sheet row column message cure cell last_id region lat lon doubts"))
	for _, p := range r.Problems {
		write(string(p.Severity), routing.Source{File: p.File, Sheet: p.Sheet, Row: p.Row}, p.Column, p.Message, p.Cure, "", "", "", "", "", "")
	}
	for _, row := range r.WithAllCells().Cells {
		var last, lat, lon string
		if row.LastID != 0 {
			last = strconv.FormatUint(row.LastID, 10)
		}
		if row.HasPosition {
			lat, lon = strconv.FormatFloat(row.Lat, 'f', -1, 64), strconv.FormatFloat(row.Lon, 'f', -1, 64)
		}
		write("cell", row.Source, "", "", "", row.Cell.String(), last, row.Region, lat, lon, strings.Join(row.Doubts.Names(), " "))
	}
	out.Flush()
	return out.Error()
}
