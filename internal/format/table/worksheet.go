package table

import (
	"cmp"
	"fmt"
	"iter"
	"slices"

	"github.com/xuri/excelize/v2"
)

// maxFields bounds the work on sheets whose rows reach far to the right.
const maxFields = 200_000_000

// worksheet reads a sheet's rows through the library.
type worksheet struct {
	book *workbook
	name string
	layout
}

func (w worksheet) records(report func(Fault)) iter.Seq2[int, []string] {
	return func(yield func(int, []string) bool) {
		if w.uncalculatedRow > 0 {
			report(Fault{Row: w.uncalculatedRow, Harmless: true, Message: "a formula here has no stored result, so it is read as empty", Cure: "open the workbook in a spreadsheet and save it"})
		}
		if err := w.read(yield); err != nil {
			report(damaged(err))
		}
	}
}

func (w worksheet) read(yield func(int, []string) bool) error {
	rows, err := guarded(func() (*excelize.Rows, error) { return w.book.Rows(w.name) })
	if err != nil {
		return err
	}
	defer rows.Close()
	var open []mergedColumn
	number := 0
	for number < excelize.TotalRows && rows.Next() {
		number++
		// Raw, because a display format would round ids and coordinates.
		fields, err := guarded(func() ([]string, error) { return rows.Columns(excelize.Options{RawCellValue: true}) })
		if err != nil {
			return err
		}
		open = slices.DeleteFunc(append(open, w.merged[number]...), func(m mergedColumn) bool { return m.lastRow < number })
		if len(fields) > 0 {
			fields = fillMerged(fields, number, open)
		}
		// Any number of sheets may name one part, so the archive's size bounds neither.
		w.book.rows, w.book.fields = w.book.rows+min(len(fields), 1), w.book.fields+len(fields)+len(open)
		if w.book.rows > maxRows || w.book.fields > maxFields {
			return fmt.Errorf("its sheets span more than %d rows or %d cells", maxRows, maxFields)
		}
		if len(fields) > 0 && !yield(number, fields) {
			return nil
		}
	}
	return cmp.Or(rows.Error(), w.damage)
}

// mergedColumn is a value that a sheet shows once beside several rows.
type mergedColumn struct {
	column, firstRow, lastRow int
	value                     string
}

// fillMerged repeats a merged cell's value in each row that it spans.
func fillMerged(fields []string, row int, open []mergedColumn) []string {
	for i := range open {
		m := &open[i]
		fields = append(fields, make([]string, max(m.column+1-len(fields), 0))...)
		if row == m.firstRow {
			m.value = fields[m.column]
		}
		fields[m.column] = m.value
	}
	return fields
}
