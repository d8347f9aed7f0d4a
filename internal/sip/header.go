package sip

import (
	"iter"
	"slices"
	"strings"
)

// Header is one header field. A compact name is spelt out, and the value is
// unfolded and trimmed, so it holds no CR or LF.
type Header struct{ Name, Value string }

// Is reports whether the header has this name, in any letter case.
func (h Header) Is(name string) bool {
	return len(h.Name) == len(name) && (h.Name == name || strings.EqualFold(h.Name, name))
}

// Headers holds header fields in the order of the wire.
type Headers []Header

// Get gives the value of the first header of that name, or "".
func (hs Headers) Get(name string) string {
	value, _ := hs.Lookup(name)
	return value
}

// Lookup is [Headers.Get] that tells an empty header from a missing one.
func (hs Headers) Lookup(name string) (value string, found bool) {
	for _, h := range hs {
		if h.Is(name) {
			return h.Value, true
		}
	}
	return "", false
}

// List yields the entries of a header that may repeat or be a comma list.
func (hs Headers) List(name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, h := range hs {
			if !h.Is(name) {
				continue
			}
			for rest := h.Value; rest != ""; {
				var entry string
				if entry, rest = Cut(rest, ','); entry != "" && !yield(entry) {
					return
				}
			}
		}
	}
}

// Index gives the place of the first header of that name, or -1.
func (hs Headers) Index(name string) int {
	return slices.IndexFunc(hs, func(h Header) bool { return h.Is(name) })
}

// Add appends a header.
func (hs *Headers) Add(name, value string) { *hs = append(*hs, Header{name, value}) }

// Push puts a header before the others of its name, or else first of all.
func (hs *Headers) Push(name, value string) {
	*hs = slices.Insert(*hs, max(0, hs.Index(name)), Header{name, value})
}

// Pop takes off the first header of that name.
func (hs *Headers) Pop(name string) (value string, found bool) {
	at := hs.Index(name)
	if at < 0 {
		return "", false
	}
	value = (*hs)[at].Value
	*hs = slices.Delete(*hs, at, at+1)
	return value, true
}

// Set replaces the value of the first header of that name, or appends one.
func (hs *Headers) Set(name, value string) {
	if at := hs.Index(name); at >= 0 {
		(*hs)[at].Value = value
	} else {
		hs.Add(name, value)
	}
}

// Remove takes off all headers of that name.
func (hs *Headers) Remove(name string) {
	*hs = slices.DeleteFunc(*hs, func(h Header) bool { return h.Is(name) })
}

// compactNames maps the letters of RFC 3261 section 7.3.3 to full names.
var compactNames = [256]string{
	'c': "Content-Type", 'e': "Content-Encoding", 'f': "From", 'i': "Call-ID", 'k': "Supported",
	'l': "Content-Length", 'm': "Contact", 's': "Subject", 't': "To", 'v': "Via",
}

func appendHeaders(headers Headers, text string) (Headers, Flaws) {
	var flaws Flaws
	for text != "" {
		field, rest, folded := cutField(text)
		if len(field) < len(text) && !strings.HasSuffix(field, "\r") {
			flaws |= BareLF
		}
		text = rest
		field = trim(field)
		if field == "" {
			continue
		}
		name, value, found := strings.Cut(field, ":")
		name = trim(name)
		if !found || !isToken(name) {
			flaws |= BadHeader
			continue
		}
		if full := compactNames[name[0]|0x20]; len(name) == 1 && full != "" {
			name = full
		}
		if folded || strings.IndexByte(value, '\r') >= 0 {
			value = unfold(value)
		}
		headers = append(headers, Header{name, trim(value)})
	}
	return headers, flaws
}

// cutField splits text at the first LF that no continuation line follows.
func cutField(text string) (field, rest string, folded bool) {
	for end := 0; ; folded = true {
		length := strings.IndexByte(text[end:], '\n')
		if length < 0 {
			return text, "", folded
		}
		end += length + 1
		if end == len(text) || text[end] != ' ' && text[end] != '\t' {
			return text[:end-1], text[end:], folded
		}
	}
}

// unfold turns each line break, with the blanks around it, into one space.
func unfold(value string) string {
	lines := strings.FieldsFunc(value, func(r rune) bool { return r == '\r' || r == '\n' })
	for i, line := range lines {
		lines[i] = trim(line)
	}
	return strings.Join(lines, " ")
}
