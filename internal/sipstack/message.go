package sipstack

import (
	"bytes"
	"crypto/rand"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/sipmsg"
)

// MaxForwards is the hop limit of a new request (RFC 3261 section 8.1.1.6).
const MaxForwards = 70

// NewRequest starts a request outside a dialog. Unlike sipgo's defaults, its
// From and To are right for a URN too.
func NewRequest(method sip.RequestMethod, target, from sip.Uri) *sip.Request {
	req := sip.NewRequest(method, target)
	req.AppendHeader(new(sip.MaxForwardsHeader(MaxForwards)))
	req.AppendHeader(&sip.FromHeader{Address: from, Params: sip.HeaderParams{{K: "tag", V: sip.GenerateTagN(16)}}})
	req.AppendHeader(&sip.ToHeader{Address: target})
	req.AppendHeader(new(sip.CallIDHeader(rand.Text())))
	req.AppendHeader(&sip.CSeqHeader{SeqNo: 1, MethodName: method})
	req.SetBody(nil)
	return req
}

// Derive starts a request of the same call as an INVITE that we sent. The To
// header is that of the INVITE for a CANCEL, and of the answer for ACK and BYE.
func Derive(method sip.RequestMethod, target sip.Uri, invite *sip.Request, to string) *sip.Request {
	cseq := sip.CSeqHeader{SeqNo: invite.CSeq().SeqNo, MethodName: method}
	if method != sip.ACK && method != sip.CANCEL {
		cseq.SeqNo++
	}
	req := sip.NewRequest(method, target)
	req.AppendHeader(new(sip.MaxForwardsHeader(MaxForwards)))
	req.AppendHeader(sip.NewHeader("From", Value(invite, "From")))
	req.AppendHeader(sip.NewHeader("To", to))
	req.AppendHeader(new(*invite.CallID()))
	req.AppendHeader(&cseq)
	req.SetBody(nil)
	return req
}

// fields is what sipgo's requests and responses have beyond [sip.Message].
type fields interface {
	Headers() []sip.Header
	RemoveHeader(name string) bool
}

// Headers gives all of a message's header fields, in order.
func Headers(msg sip.Message) []sip.Header { return msg.(fields).Headers() }

// Value gives the first header field of that name, or "".
func Value(msg sip.Message, name string) string {
	for _, h := range Headers(msg) {
		if strings.EqualFold(h.Name(), name) {
			return h.Value()
		}
	}
	return ""
}

// Param gives a parameter of the first header field of that name, or "".
func Param(msg sip.Message, header, name string) string {
	param, _ := sipmsg.Param(Value(msg, header), name)
	return param
}

// RemoveAll removes the header fields of that name, in any letter case.
func RemoveAll(msg sip.Message, name string) {
	for _, h := range msg.GetHeaders(name) {
		msg.(fields).RemoveHeader(h.Name())
	}
}

func marshal(msg sip.Message) []byte {
	wire := bytes.NewBuffer(make([]byte, 0, 1024+len(msg.Body())))
	msg.StringWrite(wire)
	return wire.Bytes()
}
