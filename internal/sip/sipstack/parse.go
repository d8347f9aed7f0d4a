package sipstack

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// listHeaders get one field per entry, so that the top one can be taken off.
var listHeaders = []string{"Via", "Route", "Record-Route"}

// Of singleHeaders only the first is kept, so that all hops read the same.
var singleHeaders = [...]string{"From", "To", "Call-ID", "CSeq"}

// parse builds a sipgo message from whatever can be answered at all. Headers
// stay text, which sipgo parses on demand: its own parser refuses a message for
// one bad header, and changes quoted parameters when it writes them back.
func parse(wire []byte, source Hop) (sipgo.Message, error) {
	scanned, err := sip.Parse(wire)
	if err != nil {
		return nil, err
	}
	callID := sipgo.CallIDHeader(scanned.Headers.Get("Call-ID"))
	cseq, err := parseCSeq(scanned)
	if err != nil {
		return nil, err
	}
	var msg sipgo.Message
	if scanned.Method != "" {
		msg = sipgo.NewRequest(cseq.MethodName, requestURI(scanned.URI))
		stampVia(scanned.Headers, source)
	} else {
		msg = sipgo.NewResponse(scanned.Status, reasonPhrase(wire, scanned.Status))
	}
	var seen [len(singleHeaders)]bool
	for _, h := range scanned.Headers {
		if at := slices.IndexFunc(singleHeaders[:], h.Is); at >= 0 {
			if seen[at] {
				continue
			}
			seen[at] = true
		}
		switch {
		case h.Is("Content-Length"): // SetBody writes the true one.
		case h.Is("CSeq"):
			msg.AppendHeader(cseq)
		case h.Is("Call-ID"):
			msg.AppendHeader(&callID)
		default:
			appendField(msg, h)
		}
	}
	if callID == "" {
		return nil, errors.New("no Call-ID")
	}
	// These calls also fill sipgo's caches while no other goroutine has msg.
	msg.Via()
	if msg.From() == nil {
		standIn(msg, "From")
	}
	if msg.To() == nil {
		standIn(msg, "To")
	}
	msg.SetBody(scanned.Body)
	msg.SetTransport(string(source.Transport))
	msg.SetSource(source.hostPort())
	return msg, nil
}

func appendField(msg sipgo.Message, h sip.Header) {
	for _, name := range listHeaders {
		if h.Is(name) {
			for entry := range (sip.Headers{h}).List(name) {
				msg.AppendHeader(sipgo.NewHeader(name, entry))
			}
			return
		}
	}
	msg.AppendHeader(sipgo.NewHeader(h.Name, h.Value))
}

func parseCSeq(scanned sip.Message) (*sipgo.CSeqHeader, error) {
	fields := strings.Fields(scanned.Headers.Get("CSeq"))
	if scanned.Method != "" && len(fields) > 0 {
		fields = []string{fields[0], scanned.Method}
	}
	if len(fields) != 2 {
		return nil, errors.New("no readable CSeq")
	}
	number, err := strconv.ParseUint(fields[0], 10, 32)
	if err != nil {
		return nil, fmt.Errorf("CSeq: %w", err)
	}
	return &sipgo.CSeqHeader{SeqNo: uint32(number), MethodName: sipgo.RequestMethod(strings.ToUpper(fields[1]))}, nil
}

// requestURI gives a URI that is written back as it came, even where sipgo
// would refuse or change it.
func requestURI(text string) sipgo.Uri {
	if uri, err := ParseURI(text); err == nil && strings.EqualFold(uri.String(), text) {
		return uri
	}
	scheme, rest, _ := strings.Cut(text, ":")
	opaque, err := ParseURI("opaque:" + rest)
	if _, schemeErr := ParseURI(scheme + ":host"); err != nil || schemeErr != nil || rest == "" {
		return sipgo.Uri{Scheme: "sip", Host: "unreadable.invalid"}
	}
	opaque.Scheme = scheme
	return opaque
}

func reasonPhrase(wire []byte, status int) string {
	_, rest, _ := bytes.Cut(wire, strconv.AppendInt(nil, int64(status), 10))
	if end := bytes.IndexAny(rest, "\r\n"); end >= 0 {
		rest = rest[:end]
	}
	return string(bytes.TrimSpace(rest))
}

// stampVia notes the true source in the top Via.
func stampVia(headers sip.Headers, source Hop) {
	if top := slices.IndexFunc(headers, func(h sip.Header) bool { return h.Is("Via") }); top >= 0 {
		headers[top].Value = string(sip.ReadVia(headers[top].Value).Append(nil, source.addrPort()))
	}
}

// standIn replaces a missing or unreadable From or To. It keeps the tag, which
// is all that identifies a dialog.
func standIn(msg sipgo.Message, name string) {
	uri := sipgo.Uri{Scheme: "sip", User: "anonymous", Host: "anonymous.invalid"}
	var params sipgo.HeaderParams
	written := Value(msg, name)
	if tag, found := sip.Param(written[strings.LastIndexAny(written, `<>"`)+1:], "tag"); found {
		params.Add("tag", tag)
	}
	RemoveAll(msg, name)
	if name == "From" {
		msg.AppendHeader(&sipgo.FromHeader{Address: uri, Params: params})
	} else {
		msg.AppendHeader(&sipgo.ToHeader{Address: uri, Params: params})
	}
}
