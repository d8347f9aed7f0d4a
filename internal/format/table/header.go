package table

import (
	"fmt"
	"slices"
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
	filled := 0
	for number, fields := range rows(func(Fault) {}) {
		if !slices.ContainsFunc(fields, func(field string) bool { return Trim(field) != "" }) {
			continue
		}
		if filled++; filled > maxTitleRows+1 {
			break
		}
		sheet := match(fields, schema)
		sheet.HeaderRow = number
		if filled == 1 && schema.Headless != nil {
			if headings := schema.Headless(fields); headings != nil {
				sheet = match(headings, schema)
			}
		}
		if sheet.found >= minHeadings && (best == nil || sheet.found > best.found) {
			best, sheet.records = sheet, rows
		}
	}
	return best
}

func match(fields []string, schema Schema) *Sheet {
	sheet := &Sheet{Headings: make([]string, len(fields)), positions: make([]int, len(schema.Columns))}
	keys := make([]string, len(fields))
	for i, field := range fields {
		sheet.Headings[i], keys[i] = strings.Clone(Trim(field)), HeadingKey(field)
	}
	for column, names := range schema.Columns {
		sheet.positions[column] = -1
		for _, name := range names {
			if at := slices.Index(keys, name); at >= 0 {
				sheet.positions[column] = at
				sheet.found++
				break
			}
		}
	}
	return sheet
}

// adopt connects a sheet to the report, and tells it of columns that compete.
func (s *Sheet) adopt(name string, schema Schema, report func(Fault)) {
	s.Name = name
	s.report = func(f Fault) {
		f.Sheet = name
		report(f)
	}
	for at, heading := range s.Headings {
		key := HeadingKey(heading)
		for column, names := range schema.Columns {
			if s.positions[column] == at || !slices.Contains(names, key) {
				continue
			}
			fault := Fault{Row: s.HeaderRow, Column: heading, Cure: "rename or delete one of the two"}
			fault.Message = fmt.Sprintf("the column %q means the same", s.Heading(column))
			if fault.Harmless = key != HeadingKey(s.Heading(column)); fault.Harmless {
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
