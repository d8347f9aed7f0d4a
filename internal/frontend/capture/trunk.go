package capture

import (
	"bytes"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/internal/format/isup"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/setup/invite"
	setupisup "github.com/ecallctl/ecallctl/setup/isup"
)

// TrunkMessage is an ISUP message, an INVITE that opens a dialog, or a response
// to an INVITE. A call that passes a proxy is seen once on each leg. Its slices
// are valid only while the handler runs.
type TrunkMessage struct {
	Position
	// Call is the same in all messages of a call. ISUP's is its circuit, and so
	// passes to a later call.
	Call uint64
	// Leg is the same in an INVITE and its responses.
	Leg uint64
	// Receiver is an address or a point code.
	Receiver string
	// One of SIP and ISUP is set. ISUP starts at the message type.
	SIP  *sip.Message
	ISUP []byte
}

// offer is an unanswered IAM, and the hop on which it was first seen.
type offer struct{ hop, content uint64 }

func (d *decoder) isup(hop uint64, p path, octets []byte) {
	cic, message, err := isup.CutCIC(octets)
	if err != nil {
		return
	}
	circuit := digest(d, [3]uint64{min(p.from, p.to), max(p.from, p.to), uint64(cic)}, nil)
	if isup.Type(message[0]) != isup.IAM {
		d.circuits.remove(circuit)
	} else if !d.iam(circuit, offer{hop, digest(d, p, message)}, message) {
		return
	}
	if d.handlers.Trunk != nil {
		receiver := "point code " + strconv.FormatUint(p.to, 10)
		d.handlers.Trunk(TrunkMessage{Position: d.at, Call: circuit, Receiver: receiver, ISUP: message})
	}
}

// iam reports a call, unless it is the copy that a signalling transfer point
// passes on by another association.
func (d *decoder) iam(circuit uint64, this offer, message []byte) (isNew bool) {
	if first, found := d.circuits.get(circuit); found && first.content == this.content && first.hop != this.hop {
		return false
	}
	call, err := setupisup.ParseBody(message)
	if err != nil {
		d.stats.Broken++
		return false
	}
	d.circuits.put(circuit, this)
	d.report(LinkISUP, call, circuit)
	return true
}

// mayBeSIP reports whether data begins like an INVITE or a response.
func mayBeSIP(data []byte) bool {
	return isInvite(data) || beginsWith(data, "SIP/2.0")
}

func isInvite(data []byte) bool { return beginsWith(data, "INVITE") }

func beginsWith(data []byte, word string) bool {
	for len(data) > 0 && (data[0] == '\r' || data[0] == '\n') {
		data = data[1:]
	}
	return len(data) > len(word) && data[0]&^0x20 == word[0] && bytes.EqualFold(data[:len(word)], []byte(word))
}

// sip reports a dialog's first INVITE. Retransmissions, the copies that proxies
// forward and new tries after a challenge or a redirect all keep its Call-ID
// and From tag (RFC 3261 section 8.1.3).
func (d *decoder) sip(f flow, data []byte) {
	if !isInvite(data) && d.handlers.Trunk == nil {
		return
	}
	message, err := sip.Parse(data)
	if err != nil {
		return
	}
	callID := message.Headers.Get("Call-ID")
	fromTag, _ := sip.Param(message.Headers.Get("From"), "tag")
	dialog := digest(d, [2]string{callID, fromTag}, nil)
	if callID == "" {
		dialog = digest(d, 0, data)
	}
	if message.Status == 0 {
		if toTag, _ := sip.Param(message.Headers.Get("To"), "tag"); toTag != "" || message.Method != "INVITE" {
			return
		}
		if !d.repeated(dialog) {
			call, _ := invite.Parse(data) // It fails only on other methods.
			d.report(LinkSIP, call, dialog)
		}
	} else if !strings.HasSuffix(strings.ToUpper(message.Headers.Get("CSeq")), "INVITE") {
		return
	}
	if d.handlers.Trunk != nil {
		via, _ := sip.Cut(message.Headers.Get("Via"), ',')
		branch, _ := sip.Param(via, "branch")
		d.handlers.Trunk(TrunkMessage{Position: d.at, Call: dialog, Leg: digest(d, branch, nil), Receiver: f.dst.String(), SIP: &message})
	}
}
