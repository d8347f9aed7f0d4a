package yamlfile

import (
	"encoding"
	"fmt"
	"math"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/goccy/go-yaml/ast"
)

func scalarText(node ast.Node) (string, bool) {
	switch n := node.(type) {
	case *ast.LiteralNode:
		return n.Value.Value, true
	case *ast.StringNode:
		return n.Value, true
	case ast.ScalarNode:
		return n.GetToken().Value, true
	}
	return "", false
}

func (d *decoder) decodeScalar(node ast.Node, target reflect.Value, key string) {
	text, ok := scalarText(node)
	if !ok {
		d.fail(lineOf(node), key, "a single value is expected here", `put quotes round one that has brackets or ": " in it`)
		return
	}
	if strings.Contains(text, lostLetter) {
		d.fail(lineOf(node), key, fmt.Sprintf("%.60q has a letter in another encoding than the file's", text), "type it again, and save as UTF-8")
		return
	}
	if strings.IndexAny(text, "“”„‘’") == 0 {
		d.fail(lineOf(node), key, fmt.Sprintf("%.60q is in typographic quotes", text), `use plain ones: "`)
		return
	}
	if custom, ok := reflect.TypeAssert[encoding.TextUnmarshaler](target.Addr()); ok {
		if err := custom.UnmarshalText([]byte(text)); err != nil {
			// Our errors give the cure after a semicolon.
			message, cure, _ := strings.Cut(err.Error(), "; ")
			d.fail(lineOf(node), key, message, cure)
		}
		return
	}
	if target.Kind() == reflect.String {
		target.SetString(text)
	} else if wanted, ok := setScalar(target, strings.ToLower(strings.TrimSpace(text))); !ok {
		d.fail(lineOf(node), key, fmt.Sprintf("%.60q does not fit here", text), "write "+wanted)
	}
}

var booleans = map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}

// setScalar reports whether the text fits the target, and says what would.
func setScalar(target reflect.Value, text string) (wanted string, ok bool) {
	digits, base := strings.ReplaceAll(text, "_", ""), 10
	if hex, isHex := strings.CutPrefix(digits, "0x"); isHex {
		digits, base = hex, 16
	}
	switch {
	case target.Type() == reflect.TypeFor[time.Duration]():
		duration, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
		target.SetInt(int64(duration))
		return "a duration with its unit, such as 500ms, 30s, 5m or 24h", err == nil
	case target.Kind() == reflect.Bool:
		value, known := booleans[text]
		target.SetBool(value)
		return "true or false", known
	case target.CanInt():
		value, err := strconv.ParseInt(digits, base, target.Type().Bits())
		target.SetInt(value)
		return "a whole number", err == nil
	case target.CanUint():
		value, err := strconv.ParseUint(digits, base, target.Type().Bits())
		target.SetUint(value)
		return fmt.Sprintf("a whole number from 0 to %d", uint64(math.MaxUint64)>>(64-target.Type().Bits())), err == nil
	case target.CanFloat():
		value, err := strconv.ParseFloat(digits, target.Type().Bits())
		target.SetFloat(value)
		return "a number such as 1.5", err == nil && !math.IsNaN(value) && !math.IsInf(value, 0)
	}
	return "nothing: this key cannot be set in a file", false
}
