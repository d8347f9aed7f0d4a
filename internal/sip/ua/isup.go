package ua

import (
	"github.com/ecallctl/ecallctl/internal/format/isup"
	"github.com/ecallctl/ecallctl/internal/sip"
)

// The backward messages of a called line (Q.763). Their indicators say: charge,
// subscriber free, ISUP all the way, and no echo control device included.
var (
	addressComplete = isup.Message{Type: isup.ACM, Fixed: []byte{0x16, 0x14}}
	answer          = isup.Message{Type: isup.ANM}
)

// The cause values of Q.850.
const (
	causeNormalClearing = 16
	causeUserBusy       = 17
	causeInterworking   = 127
)

// release gives the REL for a refusal, or for a BYE if the status is 200.
func release(status int) isup.Message {
	const lastOctet, beyondInterworking = 0x80, 0x0a
	cause := byte(causeInterworking)
	switch status {
	case sip.StatusOK:
		cause = causeNormalClearing
	case sip.StatusBusyHere:
		cause = causeUserBusy
	}
	return isup.Message{Type: isup.REL, Variable: [][]byte{{lastOctet | beyondInterworking, lastOctet | cause}}}
}

func isupReleaseBody(bye bool) sip.Content {
	if bye {
		return isupContent(release(sip.StatusOK))
	}
	return isupContent(isup.Message{Type: isup.RLC})
}

func isupContent(message isup.Message) sip.Content {
	octets, _ := message.Append(nil) // The messages of this file are well formed.
	return sip.Content{Parts: []sip.Part{sip.ISUPPart(octets)}}
}
