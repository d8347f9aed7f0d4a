package ecctl

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// H248Sender writes H.248 messages in the text encoding (H.248.1 Annex B).
type H248Sender struct {
	// Version is 1, 2 or 3.
	Version int
	// MID names the sender, as in "[192.0.2.1]:2944" or "<mgc.example>".
	MID string
}

// H248Termination is a circuit of a gateway, in a call.
type H248Termination struct {
	// Context is a number, "*" for all contexts, or "-" for an idle circuit.
	Context string
	// ID is a name such as "tdm/1/5", in which "*" is a wildcard.
	ID string
}

const (
	h248Path    = `\*?[A-Za-z][\w/*]*(@[A-Za-z0-9*][A-Za-z0-9*.-]*)?`
	h248MaxPath = 64
	// h248MaxContext is the last number that does not stand for a wildcard.
	h248MaxContext  = 1<<32 - 3
	h248NullContext = "-"
	h248Wildcard    = "*"
)

var (
	validTermination = regexp.MustCompile(`^(\*|` + h248Path + `)$`)
	validMID         = regexp.MustCompile(`^((\[[0-9A-Fa-f:.]+\]|<[A-Za-z0-9][A-Za-z0-9.-]{0,63}>)(:\d{1,5})?|MTP\{[0-9A-Fa-f]{4,8}\}|` + h248Path + `)$`)
)

// Validate tells why the sender cannot be written in a message.
func (s H248Sender) Validate() error {
	if s.Version < 1 || s.Version > 3 {
		return fmt.Errorf("H.248 has no version %d: give 1, 2 or 3", s.Version)
	}
	if !validMID.MatchString(s.MID) {
		return fmt.Errorf("%.80q is no H.248 message identifier: write it like [192.0.2.1]:2944 or <mgc.example>", s.MID)
	}
	return nil
}

// Validate tells why the termination cannot be written in a message.
func (t H248Termination) Validate() error {
	number, err := strconv.ParseUint(t.Context, 10, 32)
	if t.Context != h248Wildcard && t.Context != h248NullContext && (err != nil || number == 0 || number > h248MaxContext) {
		return fmt.Errorf("%.80q is no context: give a number from 1 to %d, * or -", t.Context, uint32(h248MaxContext))
	}
	if len(t.ID) > h248MaxPath || !validTermination.MatchString(t.ID) {
		return fmt.Errorf("%.80q is no termination: write it like tdm/1/5, in at most %d characters", t.ID, h248MaxPath)
	}
	return nil
}

// EchoOff gives a request that sets a termination's tdmc/ec to off without reading
// the termination first. One that is in a call is also set to send and receive,
// since it would else fall silent. It fails if the sender or the termination is
// not valid.
//
// Deprecated: The request returns all other properties of the stream, such as its
// gain, to their defaults (RFC 3525 7.1.7). Use [H248Sender.Audit] and then
// [H248Sender.ModifyEchoOff].
func (s H248Sender) EchoOff(transaction uint32, t H248Termination) ([]byte, error) {
	properties := "Mode = SendReceive, " + h248EchoOff
	if t.Context == h248NullContext {
		properties = h248EchoOff
	}
	return s.request(transaction, "Modify", t, "Media { "+h248Stream("1", properties)+" }")
}

// request gives a transaction of one command.
func (s H248Sender) request(transaction uint32, command string, t H248Termination, descriptors string) ([]byte, error) {
	if err := cmp.Or(s.Validate(), t.Validate()); err != nil {
		return nil, err
	}
	return s.message("Transaction = %d { Context = %s { %s = %s { %s } } }", transaction, t.Context, command, t.ID, descriptors), nil
}

// Answer gives what a valid sender owes for a transaction that it has received,
// or nil. It acknowledges a reply that asks for it, accepts a request that only
// reports (ServiceChange, Notify), and refuses any other request.
func (s H248Sender) Answer(t H248Transaction) []byte {
	switch {
	case t.Kind == H248Reply && t.wantsAck:
		return s.message("TransactionResponseAck { %d }", t.ID)
	case t.Kind != H248Request:
		return nil
	case t.acceptance == "":
		return s.message(`Reply = %d { Error = 501 { "Not Implemented" } }`, t.ID)
	}
	return s.message("Reply = %d { %s }", t.ID, t.acceptance)
}

func (s H248Sender) message(format string, args ...any) []byte {
	return fmt.Appendf(nil, "MEGACO/%d %s\n%s\n", s.Version, s.MID, fmt.Sprintf(format, args...))
}

// acceptanceOf gives the body of the reply to a request that only reports.
func acceptanceOf(request h248Item) string {
	var actions []string
	for _, action := range request.items {
		if !action.is("Context", "C") || len(action.items) == 0 {
			return ""
		}
		var commands []string
		for _, command := range action.items {
			if (H248Termination{action.value, command.value}).Validate() != nil {
				return ""
			}
			switch {
			case command.is("ServiceChange", "SC"):
				commands = append(commands, "ServiceChange = "+command.value)
			case command.is("Notify", "N"):
				commands = append(commands, "Notify = "+command.value)
			default:
				return ""
			}
		}
		actions = append(actions, fmt.Sprintf("Context = %s { %s }", action.value, strings.Join(commands, ", ")))
	}
	return strings.Join(actions, ", ")
}
