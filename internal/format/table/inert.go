package table

import (
	"regexp"
	"strconv"
)

// formulaStart also looks after a semicolon or tab, where a spreadsheet that is
// set to another delimiter starts a new cell.
var formulaStart = regexp.MustCompile(`(^|[;\t\r\n])([\s"]*[-=+@＝＋－＠])`)

// Inert keeps a spreadsheet from running a value of a CSV file as a formula.
func Inert(value string) string { return formulaStart.ReplaceAllString(value, "$1'$2") }

// InertRow is [Inert] for each value, but leaves a negative number a number.
func InertRow(values []string) []string {
	inert := make([]string, len(values))
	for i, value := range values {
		inert[i] = value
		if _, err := strconv.ParseFloat(value, 64); err != nil {
			inert[i] = Inert(value)
		}
	}
	return inert
}
