package routing

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/internal/format/table"
)

// sheetReader reports problems at the place in a sheet that is being read.
type sheetReader struct {
	*loader
	sheet *table.Sheet
	at    Source
	row   table.Row
}

func (l *loader) newSheetReader(file string, sheet *table.Sheet) sheetReader {
	return sheetReader{loader: l, sheet: sheet, at: Source{file, sheet.Name, sheet.HeaderRow}}
}

func (r *sheetReader) moveTo(row table.Row) { r.row, r.at.Row = row, row.Number }

func (r *sheetReader) fail(column int, f fault) {
	if value := r.row.Get(column); table.IsErrorValue(value) {
		f = fault{quote(value) + " is a spreadsheet's error, not a value", "mend the formula or widen the column, and save again"}
	}
	r.add(Error, r.at, r.sheet.Heading(column), f)
}

// require reports a missing column, unless the sheet has one of several.
func (r *sheetReader) require(name, cure string, columns ...int) bool {
	if slices.ContainsFunc(columns, r.sheet.Has) {
		return true
	}
	r.add(Error, r.at, name, fault{fmt.Sprintf("the column %q is missing", name), cure + r.useInstead()})
	return false
}

// useInstead tells how one of a sheet's other columns might serve for a missing one.
func (r *sheetReader) useInstead() string {
	headings := r.sheet.Unused()
	if len(headings) == 0 {
		return ""
	}
	cure := ", or rename the right one of " + quote(strings.Join(headings, ", "))
	if key := cmp.Or(roleOf(r.at.File), cellsTable); key == cellsTable || key == psapsTable {
		cure += fmt.Sprintf(", or give its heading in the columns under %s in plan.yaml", key)
	}
	return cure
}

// checkSpelling warns of a heading that is one slip away from an optional
// column, whose default would otherwise apply unnoticed.
func (r *sheetReader) checkSpelling(column int, name string) {
	for _, heading := range r.sheet.Unused() {
		if !r.sheet.Has(column) && !r.settings.ignores(heading) && isNearMiss(table.HeadingKey(heading), table.HeadingKey(name)) {
			r.add(Warning, r.at, heading, fault{"this column is not read", fmt.Sprintf("did you mean %q?", name)})
		}
	}
}

func (r *sheetReader) number(column int, what string, limit uint64) uint64 {
	value, f := parseWhole(r.row.Get(column), what, limit)
	if f != nil {
		r.fail(column, *f)
	}
	return value
}
