// Package table reads a table from a CSV file or an xlsx workbook as people
// keep them: gzipped or not, in any encoding, with any delimiter, below title rows, and with
// the columns in any order under any of their usual headings.
package table

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/ecallctl/ecallctl/internal/format/textfile"
	"github.com/ecallctl/ecallctl/internal/format/xlsx"
)

// The limits of a table.
const (
	maxRows    = 10_000_000
	maxSheets  = 256
	maxColumns = xlsx.MaxColumns
	// maxTitleRows is how many filled rows may stand above the headings.
	maxTitleRows = 100
)

// Schema describes the columns to look for.
type Schema struct {
	// Name is that of the sheet to read, if a workbook has it.
	Name string
	// Example is a row of headings, to show to someone whose file has none.
	Example string
	// Columns lists each column's headings in lower case, without spaces or
	// punctuation, the preferred one first.
	Columns [][]string
	// Headless, if set, gives the headings for a first row that is data in a
	// layout that it knows, and else nil.
	Headless func(first []string) []string
	// Sparse is for a table whose other columns are its owner's: one known heading
	// makes a header, and one value makes a row. With no Columns, any headings do.
	Sparse bool
	// Split is for a table that is usually kept in several sheets.
	Split bool
	// Minor counts the columns at the end of Columns that have no say in which
	// sheets are read, and may be there twice.
	Minor int

	// Sheets, if set, names the sheets to read.
	Sheets []string
	// Chosen gives some columns one heading each, in place of their usual ones.
	Chosen map[int]string
	// Ignore, if set, tells the sheets and headings to pass over.
	Ignore func(name string) bool
}

func (s Schema) ignores(name string) bool { return s.Ignore != nil && s.Ignore(name) }

func (s Schema) isMinor(column int) bool { return column >= len(s.Columns)-s.Minor }

// Fault is something wrong with a file's form.
type Fault struct {
	Sheet         string
	Row           int
	Column        string
	Message, Cure string
	// Harmless is set if the table can be used all the same.
	Harmless bool
}

// Table is the sheets of a file that have the schema's headings.
type Table struct {
	Sheets []*Sheet
	// Guess is set if the code page is in doubt.
	Guess *textfile.Guess
	// Skipped lists a workbook's other sheets.
	Skipped []Skipped
	schema  Schema
	report  func(Fault)
}

// Include makes a skipped sheet part of the table.
func (t *Table) Include(sheet *Sheet) {
	sheet.adopt(t.schema, t.report)
	t.Sheets = append(t.Sheets, sheet)
	t.Skipped = slices.DeleteFunc(t.Skipped, func(s Skipped) bool { return s.Sheet == sheet })
}

// records gives a sheet's rows by number, and reuses their slices.
type records func(report func(Fault)) iter.Seq2[int, record]

type record struct {
	fields []string
	shown  []xlsx.Shown
}

// Open finds the table in a file, which it tells by its content, not its name.
// Faults go to report, now and while rows are read; after a fault that is not
// harmless the table may have no sheets.
func Open(content string, schema Schema, hints textfile.Hints, report func(Fault)) Table {
	content, err := textfile.Unpack(content)
	switch {
	case err != nil:
		report(Fault{Message: err.Error(), Cure: "fetch or pack it again"})
		return Table{}
	case strings.HasPrefix(content, "PK\x03\x04"):
		return openWorkbook(content, schema, report)
	case strings.HasPrefix(content, "\xd0\xcf\x11\xe0"):
		report(Fault{Message: "the file is an old .xls workbook, or has a password", Cure: "save it as .xlsx without a password, or as CSV"})
		return Table{}
	}
	return openCSV(content, schema, hints, report)
}

// Sheet is one table of a file.
type Sheet struct {
	// Name is empty in a CSV file.
	Name string
	// HeaderRow is 0 if the sheet has no headings of its own.
	HeaderRow int
	// Headings are as written.
	Headings []string
	// SizeHint is about the number of rows, and RowsRead the number that Rows has given.
	SizeHint, RowsRead int

	positions []int // by the schema's column; -1 if absent
	// major holds the positions by which a repeated header is known.
	major []int
	// found counts the schema's columns, but for the minor ones, and filled all headings.
	found, minor, filled int
	sparse               bool
	// dataAbove is the first row above the header that looks like data, or 0.
	dataAbove int
	records   records
	report    func(Fault)
}

// Known counts the schema's columns that the sheet has.
func (s *Sheet) Known() int { return s.found + s.minor }

// Use takes one of the headings of [Sheet.Unused] for a column.
func (s *Sheet) Use(column int, heading string) {
	s.positions[column] = slices.Index(s.Headings, heading)
}

// Has reports whether the sheet has one of the schema's columns.
func (s *Sheet) Has(column int) bool { return s.positions[column] >= 0 }

// Heading gives the heading of a column that the sheet has.
func (s *Sheet) Heading(column int) string { return s.Headings[s.positions[column]] }

// Reads reports whether the heading at a position is that of one of the schema's columns.
func (s *Sheet) Reads(position int) bool { return slices.Contains(s.positions, position) }

// Unused lists the headings that are not in the schema.
func (s *Sheet) Unused() []string {
	var unused []string
	for _, at := range s.unusedPositions() {
		unused = append(unused, s.Headings[at])
	}
	return unused
}

func (s *Sheet) unusedPositions() (positions []int) {
	for at, heading := range s.Headings {
		if heading != "" && !s.Reads(at) {
			positions = append(positions, at)
		}
	}
	return positions
}

// Row is a row of data. It is valid until the next one is read, and its text
// may alias the whole file.
type Row struct {
	Number int
	sheet  *Sheet
	record
}

// Shown tells how a workbook shows a value, if its reader would not know it as stored.
func (r Row) Shown(column int) xlsx.Shown {
	for _, shown := range r.shown {
		if shown.Column == r.sheet.positions[column] {
			return shown
		}
	}
	return xlsx.Shown{}
}

// Get gives a value without the spaces round it, or "" if the column is absent.
func (r Row) Get(column int) string { return r.At(r.sheet.positions[column]) }

// At gives the value under one of [Sheet.Headings].
func (r Row) At(position int) string {
	if position >= 0 && position < len(r.fields) {
		return r.fields[position]
	}
	return ""
}

// Unused gives the values under the headings of [Sheet.Unused].
func (r Row) Unused() []string {
	var values []string
	for _, at := range r.sheet.unusedPositions() {
		values = append(values, r.At(at))
	}
	return values
}

// EndsBefore reports whether a line of CSV stops short of a column, which is
// not the same as leaving it empty.
func (r Row) EndsBefore(column int) bool {
	return r.sheet.Name == "" && r.sheet.positions[column] >= len(r.fields)
}

// Rows gives the rows below the headings, but for blank ones, comments, notes
// and repeated headings.
func (s *Sheet) Rows() iter.Seq[Row] {
	return func(yield func(Row) bool) {
		s.RowsRead = 0
		for number, values := range s.records(s.report) {
			if number > maxRows {
				s.report(Fault{Row: number, Message: fmt.Sprintf("the table has more than %d rows", maxRows), Cure: "cover whole areas with one row each"})
				return
			}
			if number <= s.HeaderRow || !s.isData(number, values.fields) {
				continue
			}
			s.RowsRead++
			if !yield(Row{number, s, values}) {
				return
			}
		}
	}
}

// isData trims the fields, and reports a row that is neither data nor filler.
func (s *Sheet) isData(number int, fields []string) bool {
	filled, first, last, hasData := 0, "", 0, false
	for i, field := range fields {
		fields[i] = Trim(field)
		if fields[i] != "" {
			hasData = hasData || !isDecoration(fields[i])
			first, last = cmp.Or(first, fields[i]), i
			filled++
		}
	}
	switch {
	case hasData && s.isNumberedName(fields[0], filled):
		s.report(Fault{Row: number, Harmless: true, Message: fmt.Sprintf("the row starts with %.60q, so it is taken for a comment and left out", first), Cure: `take the "#" away, or put a space after it`})
		return false
	case !hasData, isComment(fields[0]), s.repeatsHeadings(fields):
		return false
	case isTotal(first) && (filled < len(s.Headings) || s.sparse), filled == 1 && isNote(first) && !s.sparse:
		s.report(Fault{Row: number, Harmless: true, Message: fmt.Sprintf("%.60q is taken for a note and left out", first), Cure: `delete the row, or start it with "# "`})
		return false
	case s.sparse && last < len(s.Headings) && !hasOtherDelimiter(first, len(fields), s.filled):
		return true
	case filled == 1 && (s.found > minHeadings || s.sparse && last < len(s.Headings)):
		s.report(Fault{Row: number, Message: fmt.Sprintf("the row has only one value, %.60q", first), Cure: `complete it, with the delimiter of the headings, or delete it`})
		return false
	case last >= len(s.Headings) && s.Name == "":
		s.report(Fault{
			Row: number, Message: fmt.Sprintf("the row has %d values under %d headings", last+1, len(s.Headings)),
			Cure: "put quotes round a value that holds the delimiter, such as a decimal comma, or add the missing heading",
		})
		return false
	}
	return true
}

// isDecoration recognises a rule between rows, the end of a Markdown block, and a unit below a heading.
func isDecoration(value string) bool {
	switch value[0] {
	case '(', '[':
		return strings.IndexAny(value, ")]") == len(value)-1
	case '-', '=', '_', '`':
		return strings.Trim(value, "-=_`") == ""
	}
	return false
}

// isComment tells a comment from a spreadsheet's error value, such as #REF!.
func isComment(first string) bool {
	return strings.HasPrefix(first, "#") && !IsErrorValue(first)
}

// isNumberedName recognises a full row whose first value is a name such as "#12 Hill".
func (s *Sheet) isNumberedName(first string, filled int) bool {
	return len(first) > 1 && first[0] == '#' && startsWithDigit(first[1:]) && filled > minHeadings && !s.Reads(0)
}

// IsErrorValue reports whether a value is what a spreadsheet shows for a failed
// formula or a column that is too narrow.
func IsErrorValue(value string) bool {
	return len(value) > 2 && value[0] == '#' && value == strings.ToUpper(value) && !strings.Contains(value, " ")
}

func isTotal(first string) bool {
	first = strings.TrimSuffix(first, ":")
	return slices.ContainsFunc(totals, func(total string) bool { return strings.EqualFold(first, total) })
}

var totals = []string{"total", "totals", "subtotal", "grand total", "sum", "count", "summe", "gesamt"}

// isNote recognises a caption or a footer, but not a row with the wrong delimiter.
func isNote(lone string) bool {
	return strings.Contains(lone, " ") &&
		!slices.ContainsFunc(delimiters, func(delimiter byte) bool { return strings.Count(lone, string(delimiter)) >= 3 })
}

// hasOtherDelimiter recognises a whole row that was read as one field.
func hasOtherDelimiter(first string, fields, headings int) bool {
	return fields == 1 && headings > 1 &&
		slices.ContainsFunc(delimiters, func(delimiter byte) bool { return strings.Count(first, string(delimiter)) >= headings-1 })
}

func (s *Sheet) repeatsHeadings(fields []string) bool {
	if s.sparse {
		return s.filled > 1 && slices.EqualFunc(fields, s.Headings, strings.EqualFold)
	}
	for _, at := range s.major {
		if at >= len(fields) || at >= 0 && !strings.EqualFold(fields[at], s.Headings[at]) {
			return false
		}
	}
	return true
}

// Trim removes spaces, the invisible ones too, from both ends of a value.
func Trim(value string) string {
	plain := func(b byte) bool { return b > ' ' && b < utf8.RuneSelf }
	if value == "" || plain(value[0]) && plain(value[len(value)-1]) {
		return value
	}
	return strings.TrimFunc(value, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}
