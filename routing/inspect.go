package routing

import (
	"cmp"
	"iter"
	"slices"

	"github.com/ecallctl/ecallctl/internal/format/table"
	"github.com/ecallctl/ecallctl/setup"
)

// Inspection is all that loading a plan finds out.
type Inspection struct {
	// Plan is nil if any of the problems is an [Error].
	Plan     *Plan
	Problems Problems
	// Read lists the tables and the files of polygons, by name.
	Read []Reading
	// Doubted gives the cells that have [Doubts], even if the plan cannot be used.
	Doubted iter.Seq[CellRow]
}

// Reading tells what was read of a file, or of one sheet of a workbook.
type Reading struct {
	File  string `json:"file"`
	Sheet string `json:"sheet,omitempty"`
	// Skipped is set for a sheet that has values, and was not read.
	Skipped bool `json:"skipped,omitempty"`
	// Rows counts a table's rows of data, and Features those of a GeoJSON file.
	Rows     int `json:"rows"`
	Features int `json:"features,omitempty"`
	// Technologies counts the rows of a cell table that were taken.
	Technologies map[setup.RAT]int `json:"technologies,omitempty"`
	// UnreadColumns lists the headings of a cell table that mean nothing to a plan.
	UnreadColumns []string `json:"unread_columns,omitempty"`
}

func readingOf(file string, sheet *table.Sheet) Reading {
	return Reading{File: file, Sheet: sheet.Name, Rows: sheet.RowsRead}
}

// openedTable is a table whose rows are counted once all have been read.
type openedTable struct {
	file   string
	sheets []*table.Sheet
}

func (l *loader) listReadings() []Reading {
	readings := l.readings
	for _, opened := range l.opened {
		for _, sheet := range opened.sheets {
			readings = append(readings, readingOf(opened.file, sheet))
		}
	}
	order := map[bool]int{true: 1}
	slices.SortStableFunc(readings, func(a, b Reading) int {
		return cmp.Or(cmp.Compare(a.File, b.File), order[a.Skipped]-order[b.Skipped])
	})
	return readings
}
