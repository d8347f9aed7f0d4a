package table

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// minHeadings is how many known headings make a row the header.
const minHeadings = 2

// findHeader takes the row near the top that has the most known headings. It
// gives nil if there is none.
func findHeader(rows records, schema Schema) *Sheet {
	var best *Sheet
	filled, firstData := 0, 0
	for number, values := range rows(func(Fault) {}) {
		fields := values.fields
		if !slices.ContainsFunc(fields, func(field string) bool { return Trim(field) != "" }) {
			continue
		}
		filled++
		if filled > maxTitleRows+1 {
			break
		}
		sheet := match(fields, schema)
		sheet.HeaderRow = number
		if filled == 1 && schema.Headless != nil {
			if headings := schema.Headless(fields); headings != nil {
				sheet = match(headings, schema)
			}
		}
		if sheet.isHeader(schema) && (sheet.outranks(best) || sheet.isBelowGroups(best)) {
			best, sheet.records, sheet.dataAbove = sheet, rows, firstData
		}
		if firstData == 0 && looksLikeData(sheet.Headings) {
			firstData = number
		}
	}
	return best
}

func startsWithDigit(value string) bool { return value != "" && '0' <= value[0] && value[0] <= '9' }

// looksLikeData tells a row of a table from a title, a date, or the columns' numbers.
func looksLikeData(values []string) bool {
	const fewestNumbers = 3
	numbers, countsColumns := 0, true
	for i, value := range values {
		if value != "" && strings.Trim(value, "0123456789") == "" {
			numbers++
			countsColumns = countsColumns && value == strconv.Itoa(i+1)
		}
	}
	return numbers >= fewestNumbers && !countsColumns
}

func (s *Sheet) isHeader(schema Schema) bool {
	switch {
	case !schema.Sparse:
		return s.Known() >= minHeadings
	case len(schema.Columns) > 0:
		return s.Known() > 0
	}
	return !isComment(s.Headings[0]) && !strings.HasPrefix(strings.ToLower(s.Headings[0]), separatorMark)
}

// outranks reports whether a row is more likely the header than an earlier one.
// Where known headings do not tell, only a title, which is one value, gives way.
func (s *Sheet) outranks(earlier *Sheet) bool {
	return earlier == nil || s.rank() > earlier.rank() || s.sparse && s.found == earlier.found && earlier.filled == 1 && s.filled > 1
}

// isBelowGroups recognises the second row of a header whose first names groups of
// columns, and so has gaps. Only a table with no known headings needs that.
func (s *Sheet) isBelowGroups(above *Sheet) bool {
	return len(s.positions) == 0 && s.HeaderRow == above.HeaderRow+1 && s.filled > above.filled &&
		len(s.Headings) == s.filled && !slices.ContainsFunc(s.Headings, startsWithDigit)
}

// rank lets minor columns make a row a header, but never the better of two.
func (s *Sheet) rank() int {
	if s.sparse {
		return s.found
	}
	return max(s.found, minHeadings-1)
}

func match(fields []string, schema Schema) *Sheet {
	sheet := &Sheet{Headings: make([]string, len(fields)), positions: make([]int, len(schema.Columns)), sparse: schema.Sparse}
	for i, field := range fields {
		sheet.Headings[i] = strings.Clone(Trim(field))
		if sheet.Headings[i] != "" {
			sheet.filled++
		}
	}
	keys := schema.keys(sheet.Headings)
	for column, names := range schema.Columns {
		at := -1
		if chosen, ok := schema.Chosen[column]; ok {
			at = indexOfHeading(sheet.Headings, chosen)
		}
		for i := 0; at < 0 && i < len(names); i++ {
			at = slices.Index(keys, names[i])
		}
		sheet.positions[column] = at
		switch {
		case at < 0:
		case schema.isMinor(column):
			sheet.minor++
		default:
			sheet.found++
		}
	}
	sheet.major = sheet.positions
	if sheet.found >= minHeadings {
		sheet.major = slices.Clone(sheet.positions[:len(schema.Columns)-schema.Minor])
	}
	return sheet
}

// keys gives the [HeadingKey] of each heading that may have its usual meaning.
func (s Schema) keys(headings []string) []string {
	keys := make([]string, len(headings))
	for i, heading := range headings {
		if heading != "" && !s.ignores(heading) {
			keys[i] = HeadingKey(heading)
		}
	}
	for _, chosen := range s.Chosen {
		if at := indexOfHeading(headings, chosen); at >= 0 {
			keys[at] = ""
		}
	}
	return keys
}

// indexOfHeading prefers the heading as it is written, which tells "Region (old)"
// from "Region (new)".
func indexOfHeading(headings []string, wanted string) int {
	if at := slices.IndexFunc(headings, func(h string) bool { return strings.EqualFold(h, wanted) }); at >= 0 {
		return at
	}
	key := HeadingKey(wanted)
	if key == "" || strings.ContainsAny(wanted, "([") {
		return -1
	}
	return slices.IndexFunc(headings, func(h string) bool { return HeadingKey(h) == key })
}

// IsChosen reports whether a sheet has a column under the heading that the schema chose.
func (s Schema) IsChosen(sheet *Sheet, column int) bool {
	chosen, ok := s.Chosen[column]
	return ok && indexOfHeading(sheet.Headings, chosen) >= 0
}

// adopt connects a sheet to the report, and tells it of columns that compete.
func (s *Sheet) adopt(schema Schema, report func(Fault)) {
	s.report = func(f Fault) {
		f.Sheet = s.Name
		report(f)
	}
	if s.dataAbove > 0 {
		s.report(Fault{
			Row: s.dataAbove, Harmless: true, Message: fmt.Sprintf("this looks like data, and is not read, as it stands above the headings in row %d", s.HeaderRow),
			Cure: "give each table a file or a sheet of its own, with its headings on top",
		})
	}
	for at, key := range schema.keys(s.Headings) {
		heading := s.Headings[at]
		for column, names := range schema.Columns {
			if s.positions[column] == at || !slices.Contains(names, key) || schema.isMinor(column) || schema.IsChosen(s, column) {
				continue
			}
			fault := Fault{Row: s.HeaderRow, Column: heading, Cure: "rename or delete one of the two"}
			fault.Message = fmt.Sprintf("the column %q means the same", s.Heading(column))
			fault.Harmless = key != HeadingKey(s.Heading(column))
			if fault.Harmless {
				fault.Message += ", and is the one that is read"
			}
			s.report(fault)
		}
	}
}

// HeadingKey reduces a heading to its letters and digits in lower case, without
// accents or a final remark in brackets: "Cell-ID (dec)" gives "cellid". A
// remark that the values are hexadecimal stays, as it changes their meaning.
func HeadingKey(heading string) string {
	const longest = 100
	heading = strings.ToLower(heading[:min(len(heading), longest)])
	if at := strings.IndexAny(heading, "(["); at > 0 && !strings.Contains(heading[at:], "hex") {
		heading = heading[:at]
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return -1
	}, norm.NFKD.String(heading))
}

func (s Schema) noHeader() Fault {
	return Fault{Message: "no row of headings was found", Cure: fmt.Sprintf("start the table with one like %q", s.Example)}
}
