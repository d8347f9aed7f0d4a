package ecctl

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// H248Kind tells what a transaction in a message is.
type H248Kind int

// The kinds of transaction.
const (
	H248Request H248Kind = iota + 1
	H248Reply
	// H248Pending tells that a request is still being worked on.
	H248Pending
)

// H248Transaction is one request, reply or sign of life.
type H248Transaction struct {
	Kind H248Kind
	ID   uint32
	// Error is the first error in a reply, at whatever level.
	Error *H248Error

	wantsAck   bool
	acceptance string
	// audit is set for a reply that holds audited values.
	audit *h248Item
}

// H248Error is an error descriptor.
type H248Error struct {
	Code int
	Text string
}

func (e *H248Error) Error() string {
	if e.Text == "" {
		return fmt.Sprintf("H.248 error %d", e.Code)
	}
	return fmt.Sprintf("H.248 error %d %.200q", e.Code, e.Text)
}

// ParseH248 gives the transactions of a text message, with long or short tokens
// in any case. It leaves out acknowledgements, and does not check the grammar of
// descriptors. A message that is itself an error gives that [*H248Error].
func ParseH248(message []byte) ([]H248Transaction, error) {
	s := h248Scanner{text: string(message)}
	items, err := s.message()
	if err != nil {
		return nil, fmt.Errorf("not H.248 text at byte %d: %w", s.at, err)
	}
	var transactions []H248Transaction
	for _, item := range items {
		var t H248Transaction
		switch {
		case item.is("Transaction", "T"):
			t = H248Transaction{Kind: H248Request, acceptance: acceptanceOf(item)}
		case item.is("Reply", "P"):
			wantsAck := slices.ContainsFunc(item.items, func(i h248Item) bool { return i.is("ImmAckRequired", "IA") })
			t = H248Transaction{Kind: H248Reply, Error: item.firstError(), wantsAck: wantsAck}
			if len(auditsIn(item)) > 0 {
				t.audit = &item
			}
		case item.is("Pending", "PN"):
			t.Kind = H248Pending
		case item.is("TransactionResponseAck", "K"):
			continue
		case item.asError() != nil:
			return nil, item.asError()
		default:
			return nil, fmt.Errorf("not H.248 text: %.40q is no transaction", item.name)
		}
		id, err := strconv.ParseUint(item.value, 10, 32)
		if err != nil {
			return nil, fmt.Errorf("not H.248 text: %.40q is no transaction id", item.value)
		}
		t.ID = uint32(id)
		transactions = append(transactions, t)
	}
	return transactions, nil
}

// h248Item is the shape of everything in a message's body:
//
//	name [= value] [{ item, item }]
type h248Item struct {
	name, value string
	braced      bool
	items       []h248Item
}

func (i h248Item) is(long, short string) bool {
	return strings.EqualFold(i.name, long) || strings.EqualFold(i.name, short)
}

// all gives the inner items of a name.
func (i h248Item) all(long, short string) []h248Item {
	return slices.DeleteFunc(slices.Clone(i.items), func(inner h248Item) bool { return !inner.is(long, short) })
}

func (i h248Item) asError() *H248Error {
	if !i.braced || !i.is("Error", "ER") {
		return nil
	}
	// An error with an unreadable code is an error still.
	code, _ := strconv.Atoi(i.value)
	e := &H248Error{Code: code}
	if len(i.items) > 0 {
		e.Text = strings.Trim(i.items[0].name, `"`)
	}
	return e
}

func (i h248Item) firstError() *H248Error {
	found := i.asError()
	for at := 0; found == nil && at < len(i.items); at++ {
		found = i.items[at].firstError()
	}
	return found
}

// h248MaxDepth is about twice what the grammar can reach.
const h248MaxDepth = 32

var errH248Cut = errors.New("the message ends too early")

type h248Scanner struct {
	text string
	at   int
}

func (s *h248Scanner) message() (items []h248Item, err error) {
	protocol, version, _ := strings.Cut(s.word(), "/")
	if _, err := strconv.ParseUint(version, 10, 8); err != nil || !(h248Item{name: protocol}).is("MEGACO", "!") {
		return nil, errors.New("it does not start like MEGACO/1")
	}
	s.word() // The sender is known by its address.
	for s.skipSpace(); s.at < len(s.text) || items == nil; s.skipSpace() {
		item, err := s.item(0)
		if err != nil {
			return nil, err
		}
		if !item.braced {
			return nil, errors.New("a { is missing")
		}
		items = append(items, item)
	}
	return items, nil
}

// until moves to the next of the characters, or to the end.
func (s *h248Scanner) until(characters string) string {
	rest := s.text[s.at:]
	if end := strings.IndexAny(rest, characters); end >= 0 {
		rest = rest[:end]
	}
	s.at += len(rest)
	return rest
}

func (s *h248Scanner) take(c byte) bool {
	if s.at == len(s.text) || s.text[s.at] != c {
		return false
	}
	s.at++
	return true
}

// skipSpace skips comments too.
func (s *h248Scanner) skipSpace() {
	for {
		s.at = len(s.text) - len(strings.TrimLeft(s.text[s.at:], " \t\r\n"))
		if !s.take(';') {
			return
		}
		s.until("\r\n")
	}
}

func (s *h248Scanner) word() string {
	s.skipSpace()
	return s.until(" \t\r\n;")
}

// phrase reads up to the next of the stops that is in no string or comment.
func (s *h248Scanner) phrase(stops string) string {
	var phrase strings.Builder
	for s.skipSpace(); s.at < len(s.text) && strings.IndexByte(stops, s.text[s.at]) < 0; s.skipSpace() {
		if s.take('"') {
			phrase.WriteString(`"` + s.until(`"`) + `"`)
			s.take('"')
		} else {
			phrase.WriteString(s.until(stops + "\"; \t\r\n"))
		}
	}
	return phrase.String()
}

func (s *h248Scanner) item(depth int) (item h248Item, err error) {
	item.name = s.phrase("={},")
	if s.take('=') {
		item.value = s.phrase("{},")
	}
	item.braced = s.take('{')
	switch {
	case !item.braced:
		return item, nil
	case depth == h248MaxDepth:
		return item, fmt.Errorf("it is nested more than %d deep", h248MaxDepth)
	case item.is("Local", "L") || item.is("Remote", "R"):
		return item, s.skipOctets()
	}
	for {
		inner, err := s.item(depth + 1)
		if err != nil {
			return item, err
		}
		if inner.name != "" {
			item.items = append(item.items, inner)
		}
		s.skipSpace()
		switch {
		case s.take('}'):
			return item, nil
		case s.at == len(s.text):
			return item, errH248Cut
		case !s.take(','):
			return item, errors.New("a comma is missing")
		}
	}
}

// skipOctets passes a session description, in which only "}" is special.
func (s *h248Scanner) skipOctets() error {
	for {
		escaped := strings.HasSuffix(s.until("}"), `\`)
		if !s.take('}') {
			return errH248Cut
		}
		if !escaped {
			return nil
		}
	}
}
