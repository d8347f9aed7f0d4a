package sipstack

import (
	"bytes"
	"crypto/rand"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// MaxForwards is the hop limit of a new request (RFC 3261 section 8.1.1.6).
const MaxForwards = 70

// NewRequest starts a request outside a dialog. Unlike sipgo's defaults, its
// From and To are right for a URN too.
func NewRequest(method sipgo.RequestMethod, target, from sipgo.Uri) *sipgo.Request {
	req := sipgo.NewRequest(method, target)
	req.AppendHeader(new(sipgo.MaxForwardsHeader(MaxForwards)))
	req.AppendHeader(&sipgo.FromHeader{Address: from, Params: sipgo.HeaderParams{{K: "tag", V: sipgo.GenerateTagN(16)}}})
	req.AppendHeader(&sipgo.ToHeader{Address: target})
	req.AppendHeader(new(sipgo.CallIDHeader(rand.Text())))
	req.AppendHeader(&sipgo.CSeqHeader{SeqNo: 1, MethodName: method})
	req.SetBody(nil)
	return req
}

// Derive starts a request of the same call as an INVITE that we sent. The To
// header is that of the INVITE for a CANCEL, and of the answer for ACK and BYE.
func Derive(method sipgo.RequestMethod, target sipgo.Uri, invite *sipgo.Request, to string) *sipgo.Request {
	cseq := sipgo.CSeqHeader{SeqNo: invite.CSeq().SeqNo, MethodName: method}
	if method != sipgo.ACK && method != sipgo.CANCEL {
		cseq.SeqNo++
	}
	req := sipgo.NewRequest(method, target)
	req.AppendHeader(new(sipgo.MaxForwardsHeader(MaxForwards)))
	req.AppendHeader(sipgo.NewHeader("From", Value(invite, "From")))
	req.AppendHeader(sipgo.NewHeader("To", to))
	req.AppendHeader(new(*invite.CallID()))
	req.AppendHeader(&cseq)
	req.SetBody(nil)
	return req
}

// fields is what sipgo's requests and responses have beyond [sipgo.Message].
type fields interface {
	Headers() []sipgo.Header
	RemoveHeader(name string) bool
}

// Headers gives all of a message's header fields, in order.
func Headers(msg sipgo.Message) []sipgo.Header { return msg.(fields).Headers() }

// Value gives the first header field of that name, or "".
func Value(msg sipgo.Message, name string) string {
	for _, h := range Headers(msg) {
		if strings.EqualFold(h.Name(), name) {
			return h.Value()
		}
	}
	return ""
}

// Param gives a parameter of the first header field of that name, or "".
func Param(msg sipgo.Message, header, name string) string {
	param, _ := sip.Param(Value(msg, header), name)
	return param
}

// RemoveAll removes the header fields of that name, in any letter case.
func RemoveAll(msg sipgo.Message, name string) {
	for _, h := range msg.GetHeaders(name) {
		msg.(fields).RemoveHeader(h.Name())
	}
}

func marshal(msg sipgo.Message) []byte {
	wire := bytes.NewBuffer(make([]byte, 0, 1024+len(msg.Body())))
	msg.StringWrite(wire)
	return wire.Bytes()
}
