package routing

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/width"
)

func isDigits(text string) bool {
	for i := range len(text) {
		if text[i] < '0' || text[i] > '9' {
			return false
		}
	}
	return text != ""
}

// unwrap removes what makes Excel keep a value as text: ="001" or '001.
func unwrap(text string) string {
	if inner, ok := strings.CutPrefix(text, `="`); ok {
		return strings.TrimSuffix(inner, `"`)
	}
	if inner, ok := strings.CutPrefix(text, "'"); ok && isDigits(inner) {
		return inner
	}
	return text
}

// isBlank reports whether an optional value is empty or says that it is.
func isBlank(text string) bool {
	return len(text) <= 4 && slices.ContainsFunc([]string{"", "-", "–", "—", "n/a", "na", "nan", "null", "none", `\n`},
		func(blank string) bool { return strings.EqualFold(text, blank) })
}

var (
	groupedNumber    = regexp.MustCompile(`^([1-9]\d{0,2}(?:(?:,\d{3})+|(?:\.\d{3})+|(?:[ '’\x{a0}\x{202f}\x{2009}]\d{3})+))(?:[.,]0{1,2})?$`)
	scientificNumber = regexp.MustCompile(`^(\d)(?:[.,](\d+))?[eE]\+?(\d{1,2})$`)
)

// wholeDigits undoes what a spreadsheet does to a whole number, as far as that
// is certain, and gives its decimal digits.
func wholeDigits(text string) (string, *fault) {
	text = unwrap(text)
	if isDigits(text) {
		return text, nil
	}
	text = width.Narrow.String(text)
	if isDigits(text) {
		return text, nil
	}
	if at := strings.IndexAny(text, ".,"); at > 0 && isDigits(text[:at]) && strings.Trim(text[at+1:], "0") == "" {
		if whole := text[:at]; text[at+1:] == "000" && len(whole) <= 3 && whole[0] != '0' {
			return "", &fault{fmt.Sprintf("%s may be %s or %[2]s000", quote(text), whole), "format the column without separators or decimals"}
		}
		return text[:at], nil
	}
	if parts := groupedNumber.FindStringSubmatch(text); parts != nil {
		return strings.Join(strings.FieldsFunc(parts[1], func(r rune) bool { return r < '0' || r > '9' }), ""), nil
	}
	if parts := scientificNumber.FindStringSubmatch(text); parts != nil && strings.ContainsAny(text, "+.,") {
		exponent, _ := strconv.Atoi(parts[3])
		if len(parts[2]) < exponent {
			return "", &fault{quote(text) + " is in scientific notation, and has lost its last digits", "format the column as text or as a number with no decimals, and export again from the original"}
		}
		if strings.Trim(parts[2][exponent:], "0") == "" {
			return parts[1] + parts[2][:exponent], nil
		}
	}
	switch {
	case text == "":
		return "", &fault{"the value is missing", "fill it in"}
	case strings.Trim(text, "0123456789abcdefABCDEF") == "":
		return "", &fault{quote(text) + " is not a decimal number", "if the column is hexadecimal, write 0x before each of its values, or in a cell table list it as hexadecimal under cells in plan.yaml"}
	}
	return "", &fault{quote(text) + " is not a whole number", "write it in decimal digits, or in hexadecimal after 0x"}
}

func hasHexPrefix(text string) bool {
	return len(text) > 2 && text[0] == '0' && (text[1] == 'x' || text[1] == 'X')
}

// parseWhole reads a number that is at most limit. What names it in messages.
func parseWhole(text, what string, limit uint64) (uint64, *fault) {
	var digits string
	base := 16
	if hasHexPrefix(text) {
		digits = text[2:]
	} else {
		var f *fault
		if digits, f = wholeDigits(text); f != nil {
			return 0, f
		}
		base = 10
	}
	value, err := strconv.ParseUint(digits, base, 64)
	if err != nil || value > limit {
		return 0, &fault{fmt.Sprintf("%s is not %s, which is a number from 0 to %d", quote(text), what, limit), "correct it, and check the row's other values"}
	}
	return value, nil
}

// axis is latitude or longitude.
type axis struct {
	name  string
	limit float64
	// positive and negative are the letters of the hemispheres.
	positive, negative string
}

var (
	latitude  = axis{"latitude", 90, "N", "S"}
	longitude = axis{"longitude", 180, "E", "W"}

	sexagesimal = regexp.MustCompile(`^([-+]?)([NSEW]?) ?([\d.]+) ?[°º]? ?(?:([\d.]+) ?['′’] ?(?:([\d.]+) ?(?:"|″|”|''))?)? ?([NSEW]?)$`)
)

// parse reads degrees with a decimal point or comma, or with minutes, seconds
// and a hemisphere.
func (a axis) parse(text string) (float64, *fault) {
	written := strings.Replace(strings.Replace(unwrap(text), ",", ".", 1), "−", "-", 1)
	degrees, err := strconv.ParseFloat(written, 64)
	if err != nil {
		degrees = a.parseSexagesimal(strings.ToUpper(width.Narrow.String(written)))
	}
	switch {
	case math.IsNaN(degrees):
		return 0, &fault{fmt.Sprintf("%s is not a %s", quote(text), a.name), "write WGS 84 degrees, like 52.5200"}
	case math.Abs(degrees) > a.limit:
		return 0, &fault{
			fmt.Sprintf("%s is not a %s in degrees: it is projected, in the wrong column, or has lost its decimal point", quote(text), a.name),
			"export the coordinates in WGS 84 (EPSG:4326)",
		}
	}
	return degrees, nil
}

// parseSexagesimal gives NaN for what it cannot read.
func (a axis) parseSexagesimal(text string) float64 {
	parts := sexagesimal.FindStringSubmatch(text)
	if parts == nil {
		return math.NaN()
	}
	degrees, unit := 0.0, 1.0
	for i, part := range parts[3:6] {
		value, err := strconv.ParseFloat(part, 64)
		if part != "" && (err != nil || i > 0 && value >= 60) {
			return math.NaN()
		}
		degrees, unit = degrees+value/unit, unit*60
	}
	switch parts[1] + parts[2] + parts[6] {
	case "", "+", a.positive:
		return degrees
	case "-", a.negative:
		return -degrees
	}
	return math.NaN()
}
