package ecctl

import (
	"slices"
	"strings"
)

var echoHints = []string{"a=ecan:fb off -", "a=silenceSupp:off - - - -"}

// SDPOptions says how [SDPEchoOff] signals.
type SDPOptions struct {
	// OmitVBD leaves out "a=gpmd", for a gateway that would then keep G.711 for
	// voice-band data alone and find no codec for speech.
	OmitVBD bool
}

// SDPEchoOff gives a copy of an offer or answer in which each live audio stream
// asks for no echo canceller and no silence suppression (RFC 3108), and marks
// G.711 for voice-band data (V.152). These are hints that a peer may ignore.
//
// It works on lines, so that a description which a parser would refuse is still
// served. All other lines stay byte for byte. With no audio stream, signalled is
// false.
func SDPEchoOff(description []byte, options SDPOptions) (changed []byte, signalled bool) {
	text := string(description)
	newline := "\r\n"
	if !strings.Contains(text, newline) {
		newline = "\n"
	}
	// In a multipart body the last line may have no end, or empty lines follow.
	content := strings.TrimRight(text, "\r\n")
	sections := splitSections(content + newline)
	for i := 1; i < len(sections); i++ {
		if hints := hintsFor(sections[i], options); hints != nil {
			sections[i] = withoutHints(sections[i], hints) + strings.Join(hints, newline) + newline
			signalled = true
		}
	}
	if !signalled {
		return description, false
	}
	sections[0] = withoutHints(sections[0], echoHints)
	return []byte(strings.TrimSuffix(strings.Join(sections, ""), newline) + text[len(content):]), true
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

// hintsFor gives the lines that a section needs, if it is a live audio stream.
func hintsFor(section string, options SDPOptions) []string {
	line, _, _ := strings.Cut(section, "\n")
	fields := strings.Fields(line) // media, port, protocol, formats
	if len(fields) < 4 || fields[0] != "m=audio" || fields[1] == "0" {
		return nil
	}
	hints := slices.Clone(echoHints)
	for _, g711 := range []string{"8", "0"} {
		if !options.OmitVBD && slices.Contains(fields[3:], g711) {
			hints = append(hints, "a=gpmd:"+g711+" vbd=yes")
		}
	}
	return hints
}

// withoutHints drops the lines that the hints repeat or contradict.
func withoutHints(section string, hints []string) string {
	var kept strings.Builder
	for line := range strings.Lines(section) {
		if !slices.ContainsFunc(hints, func(hint string) bool { return subject(hint) == subject(line) }) {
			kept.WriteString(line)
		}
	}
	return kept.String()
}

// subject gives an attribute's name, for "a=gpmd" with the payload type.
func subject(line string) string {
	name, value, _ := strings.Cut(strings.ToLower(line), ":")
	if name == "a=gpmd" {
		format, _, _ := strings.Cut(value, " ")
		return name + ":" + format
	}
	return name
}
