package table

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/internal/format/xlsx"
)

// Skipped is a sheet of a workbook that has values, and is not part of the table.
type Skipped struct {
	Name   string
	Hidden bool
	// IsCandidate is set if only its headings kept the sheet out.
	IsCandidate bool
	// Sheet is nil if no row has the schema's headings.
	Sheet *Sheet
	// Sample holds the first rows that have values, headings included.
	Sample [][]string
}

func damaged(err error) Fault {
	return Fault{Message: "the workbook cannot be read: " + err.Error(), Cure: "open it and save it again as .xlsx, or as CSV"}
}

// tab is a workbook's sheet, with its header if it has one.
type tab struct {
	*xlsx.Sheet
	header *Sheet
	// isCandidate is set if the sheet's name and visibility let it be part of the table.
	isCandidate bool
}

func openWorkbook(content string, schema Schema, report func(Fault)) Table {
	sheets, err := xlsx.Open(content)
	if err != nil {
		report(damaged(err))
		return Table{}
	}
	tabs, ok := candidates(sheets, schema, report)
	if !ok {
		return Table{}
	}
	most := 0
	for i, t := range tabs {
		tabs[i].header = findHeader(sheetRecords(t.Sheet, schema.Sparse), schema)
		if t.isCandidate && tabs[i].header != nil {
			most = max(most, tabs[i].header.found)
		}
	}
	table := Table{schema: schema, report: report}
	var read []string
	for _, t := range tabs {
		if t.header != nil {
			t.header.Name, t.header.SizeHint = t.Name, t.RowsHint()
		}
		// A legend or a summary has a few of the headings too.
		if t.isCandidate && t.header != nil && (2*t.header.found > most || most == 0 || schema.Sheets != nil) {
			table.Include(t.header)
			read = append(read, t.Name)
		} else if sample := sampleOf(t.Sheet); sample != nil {
			table.Skipped = append(table.Skipped, Skipped{t.Name, t.Hidden, t.isCandidate, t.header, sample})
		}
	}
	reportMissingHeaders(tabs, len(read), schema, report)
	if len(read) > 1 && !schema.Split && schema.Sheets == nil {
		report(Fault{Harmless: true, Message: fmt.Sprintf("the sheets %q are all read", read), Cure: fmt.Sprintf("delete those that are not meant, or name the only one %q", schema.Name)})
	}
	return table
}

// candidates marks the sheets that the schema lists, or else the one that has the
// schema's name, or else all that are visible.
func candidates(sheets []*xlsx.Sheet, schema Schema, report func(Fault)) ([]tab, bool) {
	indexOf := func(name string) int {
		return slices.IndexFunc(sheets, func(s *xlsx.Sheet) bool { return strings.EqualFold(Trim(s.Name), Trim(name)) })
	}
	named := schema.Sheets
	if named == nil && indexOf(schema.Name) >= 0 {
		named = []string{schema.Name}
	}
	tabs, names := make([]tab, len(sheets)), make([]string, len(sheets))
	count := 0
	for i, sheet := range sheets {
		tabs[i], names[i] = tab{Sheet: sheet, isCandidate: named == nil && !sheet.Hidden && !schema.ignores(sheet.Name)}, sheet.Name
		if tabs[i].isCandidate {
			count++
		}
	}
	for _, name := range named {
		if indexOf(name) < 0 {
			report(Fault{Message: fmt.Sprintf("there is no sheet %.60q", name), Cure: fmt.Sprintf("name one of %.60q", names[:min(len(names), 20)])})
			return nil, false
		}
		tabs[indexOf(name)].isCandidate = true
	}
	if count > maxSheets {
		report(damaged(fmt.Errorf("it has more than %d sheets", maxSheets)))
		return nil, false
	}
	return tabs, true
}

// reportMissingHeaders gives the cause if a sheet that must have a header has none.
func reportMissingHeaders(tabs []tab, read int, schema Schema, report func(Fault)) {
	explained := read > 0
	for _, t := range tabs {
		if !t.isCandidate || t.header != nil {
			continue
		}
		fault := schema.noHeader()
		rows := 0
		err := t.Read(func(xlsx.Row) bool { rows++; return rows <= maxTitleRows })
		if err != nil {
			fault = damaged(err)
			fault.Harmless = read > 0 && schema.Sheets == nil
		}
		if err != nil || schema.Sheets != nil {
			fault.Sheet, explained = t.Name, true
			report(fault)
		}
	}
	if !explained {
		report(schema.noHeader())
	}
}

// sampleOf gives nil for a sheet with no values.
func sampleOf(sheet *xlsx.Sheet) (sample [][]string) {
	const rows, columns, longest = 12, 40, 100
	_ = sheet.Read(func(row xlsx.Row) bool { // Damage ends the sample.
		var values []string
		for _, value := range row.Values[:min(len(row.Values), columns)] {
			values = append(values, strings.Clone(Trim(value[:min(len(value), longest)])))
		}
		sample = append(sample, values)
		return len(sample) < rows
	})
	return sample
}

// sheetRecords gives stored values. With asShown it gives dates and the like as
// their reader knows them.
func sheetRecords(sheet *xlsx.Sheet, asShown bool) records {
	return func(report func(Fault)) iter.Seq2[int, record] {
		return func(yield func(int, record) bool) {
			reported := false
			err := sheet.Read(func(row xlsx.Row) bool {
				if row.Uncalculated && !reported {
					reported = true
					report(Fault{Row: row.Number, Harmless: true, Message: "a formula here has no stored result, so it is read as empty", Cure: "open the workbook in a spreadsheet and save it"})
				}
				if !asShown {
					return yield(row.Number, record{row.Values, row.Shown})
				}
				for _, shown := range row.Shown {
					row.Values[shown.Column] = shown.Text
				}
				return yield(row.Number, record{fields: row.Values})
			})
			if err != nil {
				report(damaged(err))
			}
		}
	}
}
