package routing

import (
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/width"

	"github.com/ecallctl/ecallctl/internal/format/table"
)

// Row is a row of the planner's own columns, as a policy sees it. A key is a heading
// in lower case, with "_" between its words. A value is a JSON number if the whole
// column holds numbers, and else a JSON string. An empty number is left out.
type Row = map[string]json.RawMessage

func columnKey(heading string) string {
	isGap := func(r rune) bool { return !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) }
	return strings.Join(strings.FieldsFunc(strings.ToLower(norm.NFKC.String(heading)), isGap), "_")
}

// rowSet gathers rows of text, because a value's type depends on its whole column.
type rowSet struct {
	rows    []map[string]string
	columns []string
}

func (s *rowSet) add(row map[string]string) {
	delete(row, "")
	for column, value := range row {
		// The console puts an apostrophe before what a spreadsheet would take for a formula.
		if plain := strings.TrimPrefix(value, "'"); table.Inert(plain) == value {
			value = plain
		}
		row[column] = strings.Clone(value)
		if (len(s.rows) == 0 || !hasKey(s.rows[len(s.rows)-1], column)) && !slices.Contains(s.columns, column) {
			s.columns = append(s.columns, column)
		}
	}
	s.rows = append(s.rows, row)
}

func hasKey(row map[string]string, column string) bool {
	_, ok := row[column]
	return ok
}

// nameColumns hold what a policy compares with text, even where it is all digits.
var nameColumns = []string{"called", "code", "home_mcc", "mcc", "mnc", "parent", "psap", "region", "trunk"}

func (s *rowSet) typed() []Row {
	typed := make([]Row, len(s.rows))
	for i := range typed {
		typed[i] = Row{}
	}
	for _, column := range s.columns {
		values := make([]string, len(s.rows))
		for i, row := range s.rows {
			values[i] = row[column]
		}
		numbers, areNumbers := convertAll(withoutThousands(column, values), parseNumber)
		if dates, areDates := parseDates(values); areDates {
			values = dates
		}
		for i, row := range typed {
			if !areNumbers || slices.Contains(nameColumns, column) {
				row[column], _ = json.Marshal(regionName(values[i])) // A string cannot fail.
			} else if numbers[i] != "" {
				row[column] = json.RawMessage(numbers[i])
			}
		}
	}
	return typed
}

// withoutThousands takes out the points that part thousands, where the column shows that
// they do.
func withoutThousands(column string, values []string) []string {
	pointed := slices.DeleteFunc(slices.Clone(values), func(value string) bool { return !strings.Contains(value, ".") })
	if len(pointed) == 0 || slices.ContainsFunc(pointed, func(value string) bool { return !groupedNumber.MatchString(value) }) {
		return values
	}
	isSure := func(value string) bool { return strings.Count(value, ".") > 1 }
	if column != "cell" && column != "area" && !slices.ContainsFunc(pointed, isSure) {
		return values
	}
	whole := slices.Clone(values)
	for i, value := range values {
		if digits, f := wholeDigits(value); f == nil {
			whole[i] = digits
		}
	}
	return whole
}

// convertAll converts each value that is not blank. It fails if one does, or if
// there is none.
func convertAll(values []string, convert func(string) (string, bool)) (converted []string, ok bool) {
	converted = make([]string, len(values))
	for i, value := range values {
		if isBlank(value) {
			continue
		}
		if converted[i], ok = convert(value); !ok {
			return nil, false
		}
	}
	return converted, ok
}

var decimalNumber = regexp.MustCompile(`^(-?(?:0|[1-9]\d{0,14}))(?:[.,](\d{1,20}))?$`)

var exponentForm = regexp.MustCompile(`^-?\d(?:[.,]\d+)?[eE][-+]\d{1,2}$`)

// parseNumber gives a number as JSON writes it. Digits after a leading zero or a
// plus are a code or a telephone number, and so are not one.
func parseNumber(written string) (number string, ok bool) {
	const maxExact, shownInFull = 1 << 53, 1000
	written = strings.Replace(width.Narrow.String(unwrap(written)), "−", "-", 1)
	parts := decimalNumber.FindStringSubmatch(written)
	switch {
	case parts != nil && (strings.Contains(written, ".") || !groupedNumber.MatchString(written)):
		return strings.TrimSuffix(parts[1]+"."+strings.TrimRight(parts[2], "0"), "."), true
	case exponentForm.MatchString(written):
		// A large one has lost its last digits, which parseWhole can tell.
		if value, err := strconv.ParseFloat(strings.Replace(written, ",", ".", 1), 64); err == nil && math.Abs(value) < shownInFull {
			return strconv.FormatFloat(value, 'f', -1, 64), true
		}
	case strings.HasPrefix(written, "0") && !strings.HasPrefix(strings.ToLower(written), "0x"):
		return "", false
	}
	whole, f := parseWhole(written, "", maxExact)
	return strconv.FormatUint(whole, 10), f == nil
}

// parseDates rewrites a column of dates as input.time.date has them. It fails for
// one such as 01/02/2026 unless another row tells the day from the month.
func parseDates(values []string) (dates []string, ok bool) {
	inLayout := func(layout string) ([]string, bool) {
		return convertAll(values, func(value string) (string, bool) {
			for _, midnight := range []string{" 00:00:00", "T00:00:00", " 00:00"} {
				value = strings.TrimSuffix(value, midnight)
			}
			date, err := time.Parse(layout, unwrap(value))
			return date.Format(time.DateOnly), err == nil
		})
	}
	for _, layout := range []string{"2006-1-2", "2006/1/2", "2.1.2006", "2. 1. 2006", "2-1-2006", "2-Jan-2006", "2 January 2006", "2 Jan 2006", "Jan 2, 2006", "January 2, 2006"} {
		if dates, ok := inLayout(layout); ok {
			return dates, true
		}
	}
	dayFirst, fitsDayFirst := inLayout("2/1/2006")
	monthFirst, fitsMonthFirst := inLayout("1/2/2006")
	if fitsDayFirst {
		return dayFirst, !fitsMonthFirst || slices.Equal(dayFirst, monthFirst)
	}
	return monthFirst, fitsMonthFirst
}

// ownValues gives a row's values under the headings that its table's schema lacks.
func (r *sheetReader) ownValues(keys []string) map[string]string {
	values := make(map[string]string, len(keys))
	for i, value := range r.row.Unused() {
		if table.IsErrorValue(value) {
			r.add(Error, r.at, keys[i], fault{quote(value) + " is a spreadsheet's error, not a value", "mend the formula or widen the column, and save again"})
		}
		values[keys[i]] = value
	}
	return values
}

// ownKeys gives the keys for [sheetReader.ownValues].
func (r *sheetReader) ownKeys() (keys []string) {
	for _, heading := range r.sheet.Unused() {
		key := columnKey(heading)
		if key != "" && slices.Contains(keys, key) {
			r.add(Error, r.at, heading, fault{fmt.Sprintf("another column is called %q too", key), "rename or delete one of the two"})
		}
		keys = append(keys, key)
	}
	return keys
}
