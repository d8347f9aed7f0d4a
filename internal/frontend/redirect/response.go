package redirect

import (
	"net/netip"
	"strconv"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// response holds what goes into a response (RFC 3261 section 8.2.6).
type response struct {
	status  string
	request sip.Headers
	top     sip.Via
	peer    netip.AddrPort
	tag     uint64
	termIOI string
	headers []byte // further header lines, complete
}

func (r response) append(dst []byte) []byte {
	dst = appendAll(dst, "SIP/2.0 ", r.status, "\r\n")
	first := true
	for _, h := range r.request {
		switch {
		case !h.Is("Via"):
		case first:
			dst = append(r.top.Append(append(dst, "Via: "...), r.peer), "\r\n"...)
			first = false
		default:
			dst = appendAll(dst, "Via: ", h.Value, "\r\n")
		}
	}
	dst = r.appendCopy(dst, "From")
	dst = r.appendTo(dst)
	dst = r.appendCopy(dst, "Call-ID")
	dst = r.appendCopy(dst, "CSeq")
	dst = append(dst, r.headers...)
	dst = r.appendChargingVector(dst)
	return append(dst, "Content-Length: 0\r\n\r\n"...)
}

func (r response) appendCopy(dst []byte, name string) []byte {
	if value, found := r.request.Lookup(name); found {
		return appendAll(dst, name, ": ", value, "\r\n")
	}
	return dst
}

func (r response) appendTo(dst []byte) []byte {
	to, found := r.request.Lookup("To")
	if !found {
		return dst
	}
	dst = appendAll(dst, "To: ", to)
	if _, tagged := sip.Param(to, "tag"); !tagged {
		dst = strconv.AppendUint(append(dst, ";tag="...), r.tag, 16)
	}
	return append(dst, "\r\n"...)
}

// appendChargingVector returns the E-CSCF's charging identifiers (TS 24.229
// 5.12.2).
func (r response) appendChargingVector(dst []byte) []byte {
	vector := r.request.Get("P-Charging-Vector")
	if vector == "" {
		return dst
	}
	dst = appendAll(dst, "P-Charging-Vector: ", vector)
	if _, named := sip.Param(vector, "term-ioi"); r.termIOI != "" && !named {
		dst = appendAll(dst, `;term-ioi="`, r.termIOI, `"`)
	}
	return append(dst, "\r\n"...)
}

func appendAll(dst []byte, texts ...string) []byte {
	for _, text := range texts {
		dst = append(dst, text...)
	}
	return dst
}
