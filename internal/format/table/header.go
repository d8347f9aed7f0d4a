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
		if sheet.isHeader(schema) && sheet.outranks(best) {
			best, sheet.records = sheet, rows
		}
	}
	return best
}

func (s *Sheet) isHeader(schema Schema) bool {
	switch {
	case !schema.Sparse:
		return s.found >= minHeadings
	case len(schema.Columns) > 0:
		return s.found > 0
	}
	return !isComment(s.Headings[0]) && !strings.HasPrefix(strings.ToLower(s.Headings[0]), separatorMark)
}

// outranks reports whether a row is more likely the header than an earlier one.
// Where known headings do not tell, only a title, which is one value, gives way.
func (s *Sheet) outranks(earlier *Sheet) bool {
	return earlier == nil || s.found > earlier.found || s.sparse && s.found == earlier.found && earlier.filled == 1 && s.filled > 1
}

func match(fields []string, schema Schema) *Sheet {
	sheet := &Sheet{Headings: make([]string, len(fields)), positions: make([]int, len(schema.Columns)), sparse: schema.Sparse}
	keys := make([]string, len(fields))
	for i, field := range fields {
		sheet.Headings[i], keys[i] = strings.Clone(Trim(field)), HeadingKey(field)
		if sheet.Headings[i] != "" {
			sheet.filled++
		}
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
