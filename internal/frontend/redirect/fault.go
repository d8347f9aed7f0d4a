package redirect

import (
	"sync/atomic"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/transport"
)

// fault is why a message or a connection was given up.
type fault int

const (
	faultSource fault = iota
	faultNotSIP
	faultFraming
	faultAccept
	faultHandshake
	faultEvicted
	faultSend
	faultPanic
)

var faultNames = [...]string{
	faultSource: "source", faultNotSIP: "not-sip", faultFraming: "framing", faultAccept: "accept",
	faultHandshake: "tls-handshake", faultEvicted: "evicted", faultSend: "send", faultPanic: "panic",
}

var transportFaults = map[transport.Fault]fault{
	transport.Untrusted: faultSource, transport.Unreadable: faultFraming, transport.NotAccepted: faultAccept,
	transport.NoHandshake: faultHandshake, transport.Evicted: faultEvicted, transport.SlowPeer: faultSend, transport.Panic: faultPanic,
}

func (s *Server) onTransportFault(f transport.Fault, peer sip.Hop, cause error) {
	s.fault(transportFaults[f], peer, cause)
}

// fault counts every fault, but logs one of each kind in ten seconds at most.
func (s *Server) fault(f fault, peer sip.Hop, err error) {
	s.metrics.faults[f].Inc()
	if s.faultLogs[f].allows() {
		s.log.Warn("redirect fault", "reason", faultNames[f], "peer", peer.AddrPort(), "error", err)
	}
}

type throttle struct{ next atomic.Int64 }

func (t *throttle) allows() bool {
	next, now := t.next.Load(), sinceStart()
	return int64(now) >= next && t.next.CompareAndSwap(next, int64(now+10*time.Second))
}
