package ecctl

import (
	"slices"
	"strconv"
	"strings"
)

// MGCPMessage is one MGCP command or response (RFC 3435 section 3), as it was
// written. Its methods work on lines and change nothing but what they must, so
// a message that a parser would refuse is still served.
type MGCPMessage string

// SplitMGCP gives the messages that share a datagram. Each keeps the line with a
// dot that ends it, so that joined together they are the datagram again.
func SplitMGCP(datagram []byte) []MGCPMessage {
	var messages []MGCPMessage
	text, start, end := string(datagram), 0, 0
	for line := range strings.Lines(text) {
		end += len(line)
		if withoutEnd(line) == "." || end == len(text) {
			messages, start = append(messages, MGCPMessage(text[start:end])), end
		}
	}
	return messages
}

func withoutEnd(line string) string { return strings.TrimRight(line, "\r\n") }

// start gives the first two words of the first line, and what follows them.
func (m MGCPMessage) start() (verb, transaction, rest string) {
	word := func(text string) (string, string) {
		text = strings.TrimLeft(text, " \t")
		if end := strings.IndexAny(text, " \t\r\n"); end >= 0 {
			return text[:end], text[end:]
		}
		return text, ""
	}
	verb, rest = word(string(m))
	transaction, rest = word(rest)
	return verb, transaction, rest
}

// Code gives the code of a response.
func (m MGCPMessage) Code() (code int, isResponse bool) {
	verb, _, _ := m.start()
	number, err := strconv.ParseUint(verb, 10, 16)
	return int(number), err == nil && len(verb) == 3
}

// Transaction gives the transaction id, or 0 if there is none.
func (m MGCPMessage) Transaction() uint32 {
	_, transaction, _ := m.start()
	id, err := strconv.ParseUint(transaction, 10, 32)
	if err != nil {
		return 0
	}
	return uint32(id)
}

// WithTransaction gives the message with another transaction id, if it has one.
func (m MGCPMessage) WithTransaction(id uint32) MGCPMessage {
	if m.Transaction() == 0 {
		return m
	}
	_, transaction, rest := m.start()
	return m[:len(m)-len(rest)-len(transaction)] + MGCPMessage(strconv.FormatUint(uint64(id), 10)+rest)
}

// parameter finds the value of the first parameter of a name, as m[start:end].
func (m MGCPMessage) parameter(name string) (start, end int, found bool) {
	at := 0
	for line := range strings.Lines(string(m)) {
		content := withoutEnd(line)
		if content == "" || content == "." {
			break
		}
		if key, value, ok := strings.Cut(content, ":"); ok && at > 0 && strings.EqualFold(strings.TrimSpace(key), name) {
			return at + len(content) - len(value), at + len(content), true
		}
		at += len(line)
	}
	return 0, 0, false
}

// Verb gives a command's verb, in upper case.
func (m MGCPMessage) Verb() string {
	verb, _, _ := m.start()
	return strings.ToUpper(verb)
}

// CallID gives the parameter "C", or "" if there is none.
func (m MGCPMessage) CallID() string { return m.value("C") }

// ConnectionID gives the parameter "I", or "" if there is none.
func (m MGCPMessage) ConnectionID() string { return m.value("I") }

func (m MGCPMessage) value(name string) string {
	start, end, _ := m.parameter(name)
	return strings.TrimSpace(string(m[start:end]))
}

// EchoOff gives a CRCX or MDCX with "e:off" among its local connection options.
// For any other message, and for one with no call id, signalled is false.
// Unlike in H.248, options that a command leaves out keep their values (RFC 3435 2.3.6).
func (m MGCPMessage) EchoOff() (changed MGCPMessage, signalled bool) {
	if verb := m.Verb(); verb != "CRCX" && verb != "MDCX" || m.Transaction() == 0 || m.CallID() == "" {
		return m, false
	}
	if start, end, found := m.parameter("L"); found {
		return m[:start] + MGCPMessage(withEchoOff(string(m[start:end]))) + m[end:], true
	}
	newline := MGCPMessage("\n")
	if first, _, _ := strings.Cut(string(m), "\n"); strings.HasSuffix(first, "\r") {
		newline = "\r\n"
	}
	_, end, _ := m.parameter("C")
	return m[:end] + newline + "L: e:off" + m[end:], true
}

// withEchoOff replaces the option "e", since a gateway refuses it given twice.
func withEchoOff(list string) string {
	if strings.TrimSpace(list) == "" {
		return " e:off"
	}
	isEcho := func(option string) bool {
		name, _, _ := strings.Cut(option, ":")
		return strings.EqualFold(strings.TrimSpace(name), "e")
	}
	options := splitOptions(list)
	at := slices.IndexFunc(options, isEcho)
	if at < 0 {
		// In front, it is read whatever is wrong with the others.
		return " e:off," + list
	}
	return strings.Join(slices.Insert(slices.DeleteFunc(options, isEcho), at, " e:off"), ",")
}

// splitOptions cuts at the commas that are outside quotes.
func splitOptions(list string) (options []string) {
	start, quoted := 0, false
	for at := range len(list) {
		if list[at] == '"' {
			quoted = !quoted
		} else if list[at] == ',' && !quoted {
			options, start = append(options, list[start:at]), at+1
		}
	}
	return append(options, list[start:])
}
