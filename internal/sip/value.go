package sip

import (
	"net/url"
	"strings"
)

// Cut splits a header value at the first separator that stands outside quotes
// and angle brackets, and trims both halves.
func Cut(value string, separator byte) (before, after string) {
	at := indexOutside(value, separator)
	if at < 0 {
		return trim(value), ""
	}
	return trim(value[:at]), trim(value[at+1:])
}

func indexOutside(value string, wanted byte) int {
	at := strings.IndexByte(value, wanted)
	if at < 0 || strings.IndexByte(value[:at], '<') < 0 && strings.IndexByte(value[:at], '"') < 0 {
		return at
	}
	for i := 0; i < len(value); i++ {
		length := 0
		switch value[i] {
		case wanted:
			return i
		case '"':
			length = closingQuote(value[i:])
		case '<':
			length = strings.IndexByte(value[i:], '>')
		}
		if length < 0 {
			return -1
		}
		i += length
	}
	return -1
}

// closingQuote gives the place of the quote that ends a quoted string, or -1.
func closingQuote(text string) int {
	for i := 1; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case '"':
			return i
		}
	}
	return -1
}

// Param finds a parameter in a value such as `<sip:a@b;lr>;q=0.5;x="y"`, and
// gives it without quotes. Those within angle brackets belong to the URI and
// are not seen; pass the URI itself for them.
func Param(value, name string) (param string, found bool) {
	for rest := value; rest != ""; {
		param, rest = Cut(rest, ';')
		key, text, _ := strings.Cut(param, "=")
		key = trim(key)
		if len(key) == len(name) && strings.EqualFold(key, name) {
			return unquote(trim(text)), true
		}
	}
	return "", false
}

// URIOf gives the URI of a name-addr or addr-spec (RFC 3261 section 20.10).
func URIOf(value string) string {
	address, _ := Cut(value, ';')
	if open := indexOutside(address, '<'); open >= 0 {
		address, _, _ = strings.Cut(address[open+1:], ">")
	}
	return trim(address)
}

// Unescape undoes percent escapes, and leaves text with a broken one as it is.
func Unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

// CutPrefixFold is [strings.CutPrefix] in any letter case.
func CutPrefixFold(text, prefix string) (after string, found bool) {
	if len(text) < len(prefix) || !strings.EqualFold(text[:len(prefix)], prefix) {
		return text, false
	}
	return text[len(prefix):], true
}

var quotedPairs = strings.NewReplacer(`\\`, `\`, `\`, ``)

func unquote(text string) string {
	text, quoted := strings.CutPrefix(text, `"`)
	if !quoted {
		return text
	}
	text = strings.TrimSuffix(text, `"`)
	if strings.Contains(text, `\`) {
		return quotedPairs.Replace(text)
	}
	return text
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' || c == '\r' || c == '\n' }

func trim(text string) string {
	for text != "" && isBlank(text[0]) {
		text = text[1:]
	}
	for text != "" && isBlank(text[len(text)-1]) {
		text = text[:len(text)-1]
	}
	return text
}

func cutBlank(text string) (word, rest string) {
	for i := range len(text) {
		if isBlank(text[i]) {
			return text[:i], trim(text[i:])
		}
	}
	return text, ""
}

// tokenBytes marks the characters of a token (RFC 3261 section 25.1).
var tokenBytes = func() (set [256]bool) {
	for _, c := range "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-.!%*_+`'~" {
		set[c] = true
	}
	return set
}()

func isToken(text string) bool {
	for i := range len(text) {
		if !tokenBytes[text[i]] {
			return false
		}
	}
	return text != ""
}
