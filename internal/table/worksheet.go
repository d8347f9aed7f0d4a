package table

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strconv"

	"github.com/xuri/excelize/v2"
)

// maxFields bounds the work on a sheet whose rows reach far to the right.
const maxFields = 200_000_000

// worksheet reads a sheet's rows through the library, and looks in its XML for
// what the library's row reader passes over in silence.
type worksheet struct {
	book *excelize.File
	name string
	xml  []byte
}

func (w worksheet) records(report func(Fault)) iter.Seq2[int, []string] {
	return func(yield func(int, []string) bool) {
		if row := w.uncalculatedRow(); row > 0 {
			report(Fault{Row: row, Harmless: true, Message: "a formula here has no stored result, so it is read as empty", Cure: "open the workbook in a spreadsheet and save it"})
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
	starting := w.mergedColumns()
	var open []mergedColumn
	number, total := 0, 0
	for number < excelize.TotalRows && rows.Next() {
		number++
		// Raw, because a display format would round ids and coordinates.
		fields, err := guarded(func() ([]string, error) { return rows.Columns(excelize.Options{RawCellValue: true}) })
		if err != nil {
			return err
		}
		open = slices.DeleteFunc(append(open, starting[number]...), func(m mergedColumn) bool { return m.lastRow < number })
		if len(fields) > 0 {
			fields = fillMerged(fields, number, open)
		}
		if total += len(fields) + len(open); total > maxFields {
			return fmt.Errorf("the sheet spans more than %d cells", maxFields)
		}
		if len(fields) > 0 && !yield(number, fields) {
			return nil
		}
	}
	// The library takes broken XML for the end of the sheet.
	if rows.Error() == nil && len(w.xml) > 0 && (number < rowBefore(w.xml) || !bytes.HasSuffix(bytes.TrimSpace(w.xml), []byte("sheet>"))) {
		return errors.New("the sheet breaks off at row " + strconv.Itoa(number))
	}
	return rows.Error()
}

// rowBefore gives the number of the last row that starts in some XML, or 0.
func rowBefore(xml []byte) int {
	_, rest, _ := bytes.Cut(xml[max(bytes.LastIndex(xml, []byte(`row r="`)), 0):], []byte(`row r="`))
	digits, _, _ := bytes.Cut(rest, []byte(`"`))
	number, _ := strconv.Atoi(string(digits))
	return number
}

// uncalculatedRow finds a formula that a program wrote and no spreadsheet worked out.
func (w worksheet) uncalculatedRow() int {
	for _, mark := range []string{"</f></c>", "</f><v></v>", "</f><v/>", "</f><v />"} {
		at := bytes.Index(w.xml, []byte(mark))
		if at < 0 {
			continue
		}
		// A formula that gives text may well give none.
		cell := w.xml[max(bytes.LastIndex(w.xml[:at], []byte("<c ")), 0):at]
		if mark == "</f></c>" || !bytes.Contains(cell, []byte(`t="str"`)) {
			return rowBefore(w.xml[:at])
		}
	}
	return 0
}

// mergedColumn is a value that a sheet shows once beside several rows.
type mergedColumn struct {
	column, firstRow, lastRow int
	value                     string
}

var mergedRange = regexp.MustCompile(`mergeCell ref="(\w+):(\w+)"`)

// mergedColumns lists the merged cells by their first row. Asking the library
// would make it build the whole sheet in memory.
func (w worksheet) mergedColumns() map[int][]mergedColumn {
	byFirstRow := map[int][]mergedColumn{}
	for _, corners := range mergedRange.FindAllSubmatch(w.xml, -1) {
		column, firstRow, startErr := excelize.CellNameToCoordinates(string(corners[1]))
		_, lastRow, endErr := excelize.CellNameToCoordinates(string(corners[2]))
		if startErr == nil && endErr == nil && lastRow > firstRow {
			byFirstRow[firstRow] = append(byFirstRow[firstRow], mergedColumn{column: column - 1, firstRow: firstRow, lastRow: lastRow})
		}
	}
	return byFirstRow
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
