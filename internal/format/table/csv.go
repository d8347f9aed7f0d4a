package table

import (
	"fmt"
	"iter"
	"strings"

	"github.com/ecallctl/ecallctl/internal/format/textfile"
)

var delimiters = []byte{',', ';', '\t', '|'}

func openCSV(content string, schema Schema, hints textfile.Hints, report func(Fault)) Table {
	text, err := textfile.Decode(content, hints)
	if err != nil {
		report(Fault{Message: err.Error(), Cure: "save it again as CSV in UTF-8"})
		return Table{}
	}
	var best *Sheet
	for _, delimiter := range delimitersFor(text.Content) {
		sheet := findHeader(csvRecords(text.Content, delimiter), schema)
		if sheet != nil && (best == nil || sheet.splitsBetter(best)) {
			best = sheet
		}
	}
	if best == nil {
		fault := schema.noHeader()
		if Trim(text.Content) == "" {
			fault.Message = "the file is empty"
		}
		report(fault)
		return Table{}
	}
	best.adopt(schema, report)
	// Blank lines must not reserve memory, and a row has a byte or more for each heading.
	best.SizeHint = min(textfile.LineEnds(text.Content)+1, len(text.Content)/(2*max(best.Known(), 1)), maxRows)
	return Table{Sheets: []*Sheet{best}, Guess: text.Guess}
}

// splitsBetter compares the headers that two delimiters give. Where known headings
// do not tell, it takes a higher row, or more headings in the same row: a comma in
// a value further down must not make that row the header.
func (s *Sheet) splitsBetter(other *Sheet) bool {
	switch {
	case s.rank() != other.rank() || !s.sparse:
		return s.rank() > other.rank()
	case s.HeaderRow == other.HeaderRow:
		return s.filled > other.filled
	case s.HeaderRow < other.HeaderRow:
		return s.filled > 1
	}
	return other.filled == 1 && s.filled > 1
}

// separatorMark starts the line with which Excel names the delimiter.
const separatorMark = "sep="

// delimitersFor gives the delimiters to try, first the one that Excel's "sep="
// line names.
func delimitersFor(text string) []byte {
	const mark = separatorMark
	text = strings.TrimPrefix(text, `"`)
	if len(text) > len(mark) && strings.EqualFold(text[:len(mark)], mark) {
		return append([]byte{text[len(mark)]}, delimiters...)
	}
	return delimiters
}

// splitter reads RFC 4180 with any line ends. Unlike encoding/csv it allocates
// nothing for a row, which halves the memory that a million rows need, and it
// takes spaces round quotes without letting a stray quote swallow rows.
type splitter struct {
	text      string
	at, line  int
	delimiter byte
	// width is the number of fields in the row before.
	width  int
	report func(Fault)
}

func csvRecords(text string, delimiter byte) records {
	return func(report func(Fault)) iter.Seq2[int, record] {
		return func(yield func(int, record) bool) {
			s := splitter{text: text, line: 1, delimiter: delimiter, report: report}
			var fields []string
			for s.at < len(text) {
				line := s.line
				fields = s.record(fields[:0])
				if len(fields) > maxColumns {
					report(Fault{Row: line, Message: fmt.Sprintf("the row has more than %d values", maxColumns), Cure: "check the file's line ends"})
					return
				}
				if !yield(line, record{fields: fields}) {
					return
				}
			}
		}
	}
}

func (s *splitter) record(fields []string) []string {
	for len(fields) <= maxColumns {
		fields = append(fields, s.field())
		if s.at == len(s.text) || s.text[s.at] != s.delimiter {
			break
		}
		s.at++
	}
	if strings.HasPrefix(s.text[s.at:], "\r\n") {
		s.at++
	}
	s.at = min(s.at+1, len(s.text))
	s.line, s.width = s.line+1, len(fields)
	return fields
}

func (s *splitter) endsField(at int) bool {
	return at == len(s.text) || s.text[at] == s.delimiter || s.text[at] == '\n' || s.text[at] == '\r'
}

func (s *splitter) skipSpaces(at int) int {
	for !s.endsField(at) && (s.text[at] == ' ' || s.text[at] == '\t') {
		at++
	}
	return at
}

func (s *splitter) field() string {
	start := s.skipSpaces(s.at)
	if start < len(s.text) && s.text[start] == '"' {
		if value, ok := s.quoted(start + 1); ok {
			return value
		}
	}
	end := start
	for !s.endsField(end) {
		end++
	}
	s.at = end
	return s.text[start:end]
}

// quoted reads from after an opening quote. It fails if the closing quote does
// not end the field, as in `"Old" mast`, which is then plain text.
func (s *splitter) quoted(start int) (string, bool) {
	end := start
	for {
		next := strings.IndexByte(s.text[end:], '"')
		if next < 0 {
			s.reportOpenQuote()
			return "", false
		}
		end += next
		if !strings.HasPrefix(s.text[end:], `""`) {
			break
		}
		end += 2
	}
	value, after := s.text[start:end], s.skipSpaces(end+1)
	lines := 0
	if strings.ContainsAny(value, "\r\n") {
		lines = textfile.LineEnds(value)
		// A value that holds whole rows is a stray quote meeting another.
		if !s.endsField(after) || strings.Count(value, string(s.delimiter)) >= max(s.width-1, 3)*lines {
			s.reportOpenQuote()
			return "", false
		}
	}
	if !s.endsField(after) {
		return "", false
	}
	s.at, s.line = after, s.line+lines
	return strings.ReplaceAll(value, `""`, `"`), true
}

func (s *splitter) reportOpenQuote() {
	s.report(Fault{Row: s.line, Message: "a quote opens here and does not close in this row", Cure: "close it or remove it"})
}
