package xlsx

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// format is what a cell's number format makes of a number.
type format struct {
	isDate, isTime bool
	// digits is the width to which a format such as 000 pads.
	digits uint8
}

// maxStyles is far above the 65,490 that Excel allows.
const maxStyles = 2_000_000

var errTooManyStyles = fmt.Errorf("has more than %d styles", maxStyles)

// readFormats gives the format of each cell style.
func readFormats(parts *archive, name string) ([]format, error) {
	var formats []format
	custom := map[int]format{}
	err := parts.scan(name, func(s *scanner) error {
		id := wholeNumber(s.attribute("numFmtId"))
		switch {
		case len(formats)+len(custom) > maxStyles:
			return errTooManyStyles
		case s.is("numFmt") && s.within("numFmts"):
			custom[id] = parseFormat(s.attributeText("formatCode"))
		case s.is("xf") && s.within("cellXfs"):
			f, isCustom := custom[id]
			if !isCustom {
				f = builtInFormat(id)
			}
			formats = append(formats, f)
		}
		return nil
	})
	return formats, err
}

// builtInFormat follows ECMA-376 part 1, 18.8.30, but for its East Asian formats.
func builtInFormat(id int) format {
	return format{
		isDate: 14 <= id && id <= 17 || id == 22,
		isTime: 18 <= id && id <= 22 || 45 <= id && id <= 47,
	}
}

// literals matches the parts of a format that stand for no part of a date: quoted
// and escaped text, colours, conditions and locales.
var literals = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]hs][^\]]*\]|general|standard`)

func parseFormat(code string) format {
	if len(code) > 1 && len(code) <= math.MaxUint8 && strings.Trim(code, "0") == "" {
		return format{digits: uint8(len(code))}
	}
	code = literals.ReplaceAllString(strings.ToLower(code), "")
	isTime := strings.ContainsAny(code, "hs")
	return format{isDate: strings.ContainsAny(code, "yd") || !isTime && strings.Contains(code, "m"), isTime: isTime}
}

// show writes a stored number as 2026-12-25, 22:00, 2026-12-25 22:00 or 007. It
// gives "" if the format makes no such thing of it.
func (f format) show(stored string, is1904 bool) string {
	if wholeNumber([]byte(stored)) >= 0 && len(stored) < int(f.digits) {
		return strings.Repeat("0", int(f.digits)-len(stored)) + stored
	}
	const lastDay, secondsPerDay = 2_958_465, 24 * 60 * 60 // 9999-12-31
	days, err := strconv.ParseFloat(stored, 64)
	if !f.isDate && !f.isTime || err != nil || !(days >= 0 && days <= lastDay) {
		return ""
	}
	seconds := int(math.Round(days * secondsPerDay))
	if !f.isDate {
		return clock(seconds)
	}
	epoch := time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC)
	if is1904 {
		epoch = time.Date(1904, time.January, 1, 0, 0, 0, 0, time.UTC)
	}
	date := epoch.AddDate(0, 0, seconds/secondsPerDay).Format(time.DateOnly)
	if seconds%secondsPerDay == 0 {
		return date
	}
	return date + " " + clock(seconds%secondsPerDay)
}

func clock(seconds int) string {
	text := fmt.Sprintf("%02d:%02d", seconds/3600, seconds/60%60)
	if seconds%60 != 0 {
		text += fmt.Sprintf(":%02d", seconds%60)
	}
	return text
}

// wholeNumber gives -1 for anything but one to nine digits.
func wholeNumber(text []byte) int {
	if len(text) == 0 || len(text) > 9 {
		return -1
	}
	number := 0
	for _, b := range text {
		if b < '0' || b > '9' {
			return -1
		}
		number = 10*number + int(b-'0')
	}
	return number
}
