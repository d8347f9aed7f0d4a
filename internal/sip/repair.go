package sip

import (
	"errors"
	"slices"
	"strings"
)

const anonymous = "<sip:anonymous@anonymous.invalid>"

// MaxHeaders is how many header fields of a received message are kept, which bounds
// the work that one message can cause.
const MaxHeaders = 1024

// Repair makes a received message fit to be answered and forwarded. It fails
// only if nothing could tie a response to it.
func (m *Message) Repair() error {
	m.Headers = m.Headers.regular()
	number, method := m.CSeq()
	switch {
	case m.CallID() == "":
		return errors.New("no Call-ID")
	case method == "":
		return errors.New("no readable CSeq")
	case !strings.HasSuffix(m.Headers.Get("CSeq"), method):
		m.SetCSeq(number, method)
	}
	m.repairAddress("From")
	m.repairAddress("To")
	m.URI = strings.Trim(m.URI, "<>")
	if m.Method != "" && !isPlainURI(m.URI) {
		m.URI = "sip:unreadable.invalid"
	}
	return nil
}

// Of singleHeaders only the first is kept, so that all hops read the same.
var singleHeaders = [...]string{"From", "To", "Call-ID", "CSeq"}

// regular also gives each entry of Via, Route and Record-Route a field of its own, so
// that the top one can be taken off. It makes a copy only if a field has to be split.
func (hs Headers) regular() Headers {
	var seen [len(singleHeaders)]bool
	kept, isCopy := hs[:0], false
	for _, h := range hs {
		single := slices.IndexFunc(singleHeaders[:], h.Is)
		isList := single < 0 && (h.Is("Via") || h.Is("Route") || h.Is("Record-Route"))
		switch {
		case single >= 0 && seen[single]:
		case single >= 0:
			kept, seen[single] = append(kept, h), true
		case len(kept) >= MaxHeaders:
		case isList && (h.Value == "" || indexOutside(h.Value, ',') >= 0):
			if !isCopy {
				kept, isCopy = append(make(Headers, 0, 2*len(hs)), kept...), true
			}
			for entry := range (Headers{h}).List(h.Name) {
				kept.Add(h.Name, entry)
			}
			kept = kept[:min(len(kept), MaxHeaders+len(singleHeaders))]
		default:
			kept = append(kept, h)
		}
	}
	return kept
}

// repairAddress replaces a missing or unreadable From or To. It keeps the tag,
// which is all that identifies a dialog.
func (m *Message) repairAddress(name string) {
	written := m.Headers.Get(name)
	if isPlainURI(URIOf(written)) && strings.Contains(written, "<") == strings.Contains(written, ">") {
		return
	}
	repaired := anonymous
	if tag, found := Param(written[strings.LastIndexAny(written, `<>"`)+1:], "tag"); found {
		repaired += ";tag=" + tag
	}
	m.Headers.Set(name, repaired)
}

// isPlainURI reports whether text has a scheme, and nothing that would end a URI.
func isPlainURI(text string) bool {
	for _, c := range []byte(text) {
		if c <= ' ' || c == '<' || c == '>' || c == '"' {
			return false
		}
	}
	return strings.IndexByte(text, ':') > 0
}
