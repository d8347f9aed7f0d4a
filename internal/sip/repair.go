package sip

import (
	"errors"
	"slices"
	"strings"
)

const anonymous = "<sip:anonymous@anonymous.invalid>"

var (
	// listHeaders get one field for each entry, so that the top one can be taken off.
	listHeaders = [...]string{"Via", "Route", "Record-Route"}
	// Of singleHeaders only the first is kept, so that all hops read the same.
	singleHeaders = [...]string{"From", "To", "Call-ID", "CSeq"}
)

// Repair makes a received message fit to be answered and forwarded. It fails
// only if nothing could tie a response to it.
func (m *Message) Repair() error {
	m.splitLists()
	for _, name := range singleHeaders {
		m.Headers.keepFirst(name)
	}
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
	if m.URI = strings.Trim(m.URI, "<>"); m.Method != "" && !isPlainURI(m.URI) {
		m.URI = "sip:unreadable.invalid"
	}
	return nil
}

func (m *Message) splitLists() {
	for i := 0; i < len(m.Headers); i++ {
		h := m.Headers[i]
		if !slices.ContainsFunc(listHeaders[:], h.Is) || h.Value != "" && indexOutside(h.Value, ',') < 0 {
			continue
		}
		var entries Headers
		for entry := range (Headers{h}).List(h.Name) {
			entries.Add(h.Name, entry)
		}
		m.Headers = slices.Replace(m.Headers, i, i+1, entries...)
		i += len(entries) - 1
	}
}

func (hs *Headers) keepFirst(name string) {
	if first := hs.Index(name); first >= 0 && (*hs)[first+1:].Index(name) >= 0 {
		later := (*hs)[first+1:]
		later.Remove(name)
		*hs = (*hs)[:first+1+len(later)]
	}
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
