package transaction

import (
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
)

const (
	// MaxOverUDP is the largest request for a path of unknown MTU (RFC 3261 section 18.1.1).
	MaxOverUDP = 1300
	// connectWithin is short, since a firewall may drop TCP without a word.
	connectWithin = sip.T1
	// udpOnlyFor is how long a peer at which TCP has failed gets all by UDP.
	udpOnlyFor = time.Minute
	maxUDPOnly = 4096
)

// WithTCPForSize puts TCP before the first hop, if that is UDP and a request of
// this size is too large for it. UDP stays as the way out for a peer that takes no TCP.
func (l *Layer) WithTCPForSize(hops []sip.Hop, size int) []sip.Hop {
	hop := hops[0]
	if hop.Protocol != sip.UDP || size <= MaxOverUDP {
		return hops
	}
	if until, found := l.udpOnly.Get(hop.AddrPort()); found && l.timers.now() < until {
		return hops
	}
	hop.Protocol = sip.TCP
	l.Transport.ConnectWithin(hop, connectWithin)
	return slices.Insert(slices.Clip(hops), 0, hop)
}

// IsTCPForSize reports whether the first hop is TCP with UDP as its way out.
func IsTCPForSize(hops []sip.Hop) bool {
	return len(hops) > 1 && hops[0].Protocol == sip.TCP && hops[1].Protocol == sip.UDP && hops[0].AddrPort() == hops[1].AddrPort()
}

// RefusesTCP reports whether a response may only mean that the peer knows us by UDP
// alone, as an SBC may know its trunk.
func RefusesTCP(res *sip.Message, hops []sip.Hop) bool {
	return res.Status == sip.StatusForbidden && IsTCPForSize(hops)
}

// FailOver gives the hops that are left when a request has failed at the first. A
// server that has taken the request up would do no better over another transport,
// and might ring twice.
func (l *Layer) FailOver(hops []sip.Hop, takenUp bool) []sip.Hop {
	failed := hops[0].AddrPort()
	if takenUp {
		return slices.DeleteFunc(slices.Clone(hops), func(hop sip.Hop) bool { return hop.AddrPort() == failed })
	}
	if IsTCPForSize(hops) {
		l.udpOnly.Put(failed, l.timers.now()+udpOnlyFor)
	}
	return hops[1:]
}
