package table

import "regexp"

// formulaStart also looks after a semicolon or tab, where a spreadsheet that is
// set to another delimiter starts a new cell.
var formulaStart = regexp.MustCompile(`(^|[;\t\r\n])([\s"]*[-=+@＝＋－＠])`)

// Inert keeps a spreadsheet from running a value of a CSV file as a formula.
func Inert(value string) string { return formulaStart.ReplaceAllString(value, "$1'$2") }
