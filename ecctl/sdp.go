package ecctl

import (
	"slices"
	"strings"
)

// The attributes of RFC 3108, in lower case.
//
//	a=ecan:<direction: f, b or fb> <on or off> <type>
//	a=silenceSupp:<on or off> <timer> <preference> <use of SID> <noise level>
const (
	ecanAttribute    = "a=ecan"
	silenceAttribute = "a=silencesupp"
)

// SDPOptions says how [SDPEchoOff] signals.
type SDPOptions struct {
	// OmitVBD has no effect. No codec is marked for voice-band data, since a
	// marked one no longer carries speech (RFC 6498 section 6).
	OmitVBD bool
}

// SDPEchoOff gives a copy of an offer or answer in which each live audio stream
// asks for no echo canceller and no silence suppression (RFC 3108). These are
// hints that a peer may ignore. Attributes that ask for the same stay as they are,
// and contrary ones go.
//
// It works on lines, so that a description which a parser would refuse is still
// served. All other lines stay byte for byte. With no audio stream, signalled is
// false.
func SDPEchoOff(description []byte, _ SDPOptions) (changed []byte, signalled bool) {
	text := string(description)
	newline := "\r\n"
	if !strings.Contains(text, newline) {
		newline = "\n"
	}
	// In a multipart body the last line may have no end, or empty lines follow.
	content := strings.TrimRight(text, "\r\n")
	sections := splitSections(content + newline)
	for i := 1; i < len(sections); i++ {
		if !isLiveAudio(sections[i]) {
			continue
		}
		sections[i], signalled = withoutContrary(sections[i]), true
		for _, hint := range missingHints(sections[i]) {
			sections[i] += hint + newline
		}
	}
	if !signalled {
		return description, false
	}
	sections[0] = withoutContrary(sections[0])
	return []byte(strings.TrimSuffix(strings.Join(sections, ""), newline) + text[len(content):]), true
}

// SDPAsksEchoOff reports whether an offer or answer has "a=ecan" with "off", in
// either direction, for the session or for a live audio stream.
func SDPAsksEchoOff(description []byte) bool {
	for i, section := range splitSections(string(description)) {
		asked := hintsIn(section)
		if (asked.forward || asked.backward) && (i == 0 || isLiveAudio(section)) {
			return true
		}
	}
	return false
}

// splitSections gives the session's own lines, and then each stream's.
func splitSections(text string) (sections []string) {
	for {
		at := strings.Index(text, "\nm=")
		if at < 0 {
			return append(sections, text)
		}
		sections, text = append(sections, text[:at+1]), text[at+1:]
	}
}

func isLiveAudio(section string) bool {
	line, _, _ := strings.Cut(section, "\n")
	fields := strings.Fields(line) // media, port[/count], protocol, formats
	if len(fields) < 4 || fields[0] != "m=audio" {
		return false
	}
	port, _, _ := strings.Cut(fields[1], "/")
	return strings.Trim(port, "0") != ""
}

// hints tells what some lines ask to be off.
type hints struct{ forward, backward, silence bool }

// readHint tells what a line asks to be off, and whether it is one of the two
// attributes at all.
func readHint(line string) (asked hints, isHint bool) {
	name, value, _ := strings.Cut(line, ":")
	if len(name) != len(ecanAttribute) && len(name) != len(silenceAttribute) {
		return hints{}, false
	}
	name, fields := strings.ToLower(name), strings.Fields(strings.ToLower(value))
	switch {
	case name == ecanAttribute && len(fields) > 1 && fields[1] == "off":
		asked.forward = slices.Contains([]string{"f", "fb"}, fields[0])
		asked.backward = slices.Contains([]string{"b", "fb"}, fields[0])
	case name == silenceAttribute && len(fields) > 0:
		asked.silence = fields[0] == "off"
	}
	return asked, name == ecanAttribute || name == silenceAttribute
}

func hintsIn(section string) (all hints) {
	for line := range strings.Lines(section) {
		asked, _ := readHint(line)
		all = hints{all.forward || asked.forward, all.backward || asked.backward, all.silence || asked.silence}
	}
	return all
}

func missingHints(section string) (lines []string) {
	asked, direction := hintsIn(section), ""
	if !asked.forward {
		direction += "f"
	}
	if !asked.backward {
		direction += "b"
	}
	if direction != "" {
		lines = append(lines, "a=ecan:"+direction+" off -")
	}
	if !asked.silence {
		lines = append(lines, "a=silenceSupp:off - - - -")
	}
	return lines
}

func withoutContrary(section string) string {
	var kept strings.Builder
	for line := range strings.Lines(section) {
		if asked, isHint := readHint(line); !isHint || asked != (hints{}) {
			kept.WriteString(line)
		}
	}
	return kept.String()
}
