package routing

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// checkOwnColumns warns of a column whose values a policy would get in another form
// than their writer meant, so that its comparisons never hold.
func (l *loader) checkOwnColumns(at Source, rows rowSet) {
	for _, column := range slices.Sorted(slices.Values(rows.columns)) {
		var values []string
		for _, row := range rows.rows {
			if !isBlank(row[column]) {
				values = append(values, row[column])
			}
		}
		if len(values) == 0 || slices.Contains(nameColumns, column) {
			continue
		}
		if f := doubtDates(column, values); f != nil {
			l.add(Warning, at, column, *f)
		} else if f := doubtNumbers(values); f != nil {
			l.add(Warning, at, column, *f)
		}
	}
}

var dateLike = regexp.MustCompile(`^\d{4}[-/.]\d\d?[-/.]\d\d?$|^\d\d?(?:/\d\d?/|-\w{1,3}-|\.\d\d?\.)\d\d(?:\d\d)?$|^\d\d?\.? \pL{3,}\.? \d{4}$`)

func doubtDates(column string, values []string) *fault {
	const cure = "write each date like 2026-12-25"
	isSerial := func(value string) bool {
		const year2000, year2100 = 36526, 73051
		day, err := strconv.Atoi(value)
		return err == nil && year2000 <= day && day < year2100
	}
	if containsAny(column, "date", "datum", "day") && countFunc(values, isSerial) == len(values) {
		return &fault{fmt.Sprintf("%s looks like a date that a spreadsheet saved as its day's number", quote(values[0])), cure}
	}
	if _, areDates := parseDates(values); areDates || 2*countFunc(values, dateLike.MatchString) <= len(values) {
		return nil
	}
	if i := slices.IndexFunc(values, func(value string) bool { return !dateLike.MatchString(value) }); i >= 0 {
		return &fault{fmt.Sprintf("%s is no date, so the whole column is kept as it is written", quote(values[i])), cure}
	}
	return &fault{fmt.Sprintf("dates such as %s are not all in one form that tells day, month and year, so they are kept as they are written", quote(values[0])), cure}
}

// threeDecimals matches a number whose separator may as well mark thousands.
var threeDecimals = regexp.MustCompile(`^[1-9]\d{0,2}[.,]\d{3}$`)

func doubtNumbers(values []string) *fault {
	isNumber := func(value string) bool {
		_, ok := parseNumber(value)
		return ok
	}
	// A leading zero or plus makes a column one of codes, which are meant as text.
	isCode := func(value string) bool { return !isNumber(value) && isDigits(strings.TrimPrefix(unwrap(value), "+")) }
	numbers := countFunc(values, isNumber)
	if 2*numbers <= len(values) || slices.ContainsFunc(values, isCode) {
		return nil
	}
	if numbers < len(values) {
		odd := values[slices.IndexFunc(values, func(value string) bool { return !isNumber(value) })]
		return &fault{fmt.Sprintf("%s is no number, so the whole column is text to the policy", quote(odd)), "correct it, or leave it empty"}
	}
	hasDecimalComma := func(value string) bool { return strings.Contains(value, ",") && !groupedNumber.MatchString(value) }
	if i := slices.IndexFunc(values, threeDecimals.MatchString); i >= 0 && slices.ContainsFunc(values, hasDecimalComma) {
		read, _ := parseNumber(values[i])
		return &fault{fmt.Sprintf("%s is read as %s, though other rows have a decimal comma", quote(values[i]), read), "use a decimal point, and no separator for thousands"}
	}
	return nil
}
