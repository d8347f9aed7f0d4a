package table

import (
	"archive/zip"
	"bytes"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// The limits of a workbook. Real ones unpack to about ten times their size.
const (
	maxUnpacked  = 512 << 20
	maxExpansion = 200
	smallEnough  = 16 << 20 // for any expansion
	maxParts     = 10_000
)

func damaged(err error) Fault {
	return Fault{Message: "the workbook cannot be read: " + err.Error(), Cure: "open it and save it again as .xlsx, or as CSV"}
}

func openWorkbook(content string, schema Schema, report func(Fault)) Table {
	if err := checkArchive(content); err != nil {
		report(damaged(err))
		return Table{}
	}
	// Equal limits keep every part in memory, not in temporary files.
	book, err := excelize.OpenReader(strings.NewReader(content), excelize.Options{UnzipSizeLimit: maxUnpacked, UnzipXMLSizeLimit: maxUnpacked})
	if err != nil {
		report(damaged(err))
		return Table{}
	}
	table := Table{close: func() { _ = book.Close() }} // It has no files to remove.
	names := sheetsToTry(book, schema)
	if len(names) > MaxSheets {
		report(damaged(fmt.Errorf("it has more than %d sheets", MaxSheets)))
		return table
	}
	merged, most := hasMergedRows(book), 0
	sheets := make([]*Sheet, len(names))
	for i, name := range names {
		if sheets[i] = findHeader(sheetRecords(book, name, merged), schema); sheets[i] != nil {
			most = max(most, sheets[i].found)
		}
	}
	var read []string
	for i, sheet := range sheets {
		// A legend or a summary has a few of the headings too.
		if sheet != nil && 2*sheet.found > most {
			sheet.adopt(names[i], schema, report)
			table.Sheets, read = append(table.Sheets, sheet), append(read, names[i])
		}
	}
	if len(read) == 0 {
		report(noHeader)
	} else if len(read) > 1 {
		report(Fault{Harmless: true, Message: fmt.Sprintf("the sheets %q are all read", read), Cure: fmt.Sprintf("hide those that are not meant, or name the only one %q", schema.Name)})
	}
	return table
}

// checkArchive refuses a zip bomb by its declared sizes, to which archive/zip holds it.
func checkArchive(content string) error {
	archive, err := zip.NewReader(strings.NewReader(content), int64(len(content)))
	if err != nil {
		return err
	}
	if len(archive.File) > maxParts {
		return fmt.Errorf("it has more than %d parts", maxParts)
	}
	limit := uint64(min(max(len(content)*maxExpansion, smallEnough), maxUnpacked))
	room, isWorkbook := limit, false
	for _, part := range archive.File {
		if part.UncompressedSize64 > room {
			return fmt.Errorf("it unpacks to more than %d MiB, the limit for a file of its size", limit>>20)
		}
		room -= part.UncompressedSize64
		isWorkbook = isWorkbook || strings.HasSuffix(strings.ToLower(part.Name), "workbook.xml")
	}
	if !isWorkbook {
		return fmt.Errorf("it is a zip archive of another kind, such as .ods or .xlsb")
	}
	return nil
}

func sheetsToTry(book *excelize.File, schema Schema) []string {
	var visible []string
	for _, name := range book.GetSheetList() {
		if HeadingKey(name) == schema.Name && !strings.ContainsAny(name, "([") {
			return []string{name}
		}
		if shown, _ := book.GetSheetVisible(name); shown || len(visible) > MaxSheets {
			visible = append(visible, name)
		}
	}
	return visible
}

var mergedRange = regexp.MustCompile(`^ ref="[A-Z]+(\d+):[A-Z]+(\d+)"`)

// hasMergedRows looks for cells merged downwards. Asking the library would make
// it build the whole sheet in memory, which most workbooks can be spared.
func hasMergedRows(book *excelize.File) bool {
	for _, part := range book.Pkg.Range {
		xml, _ := part.([]byte)
		for piece := range bytes.SplitSeq(xml, []byte("mergeCell")) {
			if rows := mergedRange.FindSubmatch(piece[:min(len(piece), 40)]); rows != nil && !bytes.Equal(rows[1], rows[2]) {
				return true
			}
		}
	}
	return false
}

// mergedColumn is a value that a sheet shows once beside several rows.
type mergedColumn struct {
	column, firstRow, lastRow int
	value                     string
}

func mergedColumns(book *excelize.File, sheet string) (map[int][]mergedColumn, error) {
	ranges, err := book.GetMergeCells(sheet, true)
	byFirstRow := map[int][]mergedColumn{}
	for _, r := range ranges {
		column, firstRow, startErr := excelize.CellNameToCoordinates(r.GetStartAxis())
		_, lastRow, endErr := excelize.CellNameToCoordinates(r.GetEndAxis())
		if startErr == nil && endErr == nil && lastRow > firstRow {
			byFirstRow[firstRow] = append(byFirstRow[firstRow], mergedColumn{column: column - 1, firstRow: firstRow, lastRow: lastRow})
		}
	}
	return byFirstRow, err
}

func sheetRecords(book *excelize.File, sheet string, hasMerged bool) records {
	return func(report func(Fault)) iter.Seq2[int, []string] {
		return func(yield func(int, []string) bool) {
			if err := readSheet(book, sheet, hasMerged, yield); err != nil {
				report(damaged(err))
			}
		}
	}
}

func readSheet(book *excelize.File, sheet string, hasMerged bool, yield func(int, []string) bool) (err error) {
	var starting map[int][]mergedColumn
	if hasMerged {
		if starting, err = mergedColumns(book, sheet); err != nil {
			return err
		}
	}
	rows, err := book.Rows(sheet)
	if err != nil {
		return err
	}
	defer rows.Close()
	var open []mergedColumn
	for number := 1; number <= excelize.TotalRows && rows.Next(); number++ {
		// Raw, because a display format would round ids and coordinates.
		fields, err := rows.Columns(excelize.Options{RawCellValue: true})
		if err != nil {
			return err
		}
		open = slices.DeleteFunc(append(open, starting[number]...), func(m mergedColumn) bool { return m.lastRow < number })
		if len(fields) > 0 && !yield(number, fillMerged(fields, number, open)) {
			return nil
		}
	}
	return rows.Error()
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
