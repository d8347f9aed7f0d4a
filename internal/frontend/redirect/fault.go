package redirect

import (
	"net/netip"
	"sync/atomic"
	"time"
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

// fault counts every fault, but logs one of each kind in ten seconds at most.
func (s *Server) fault(f fault, peer netip.AddrPort, err error, attrs ...any) {
	s.metrics.faults[f].Inc()
	if s.faultLogs[f].allows() {
		s.log.With(attrs...).Warn("redirect fault", "reason", faultNames[f], "peer", peer, "error", err)
	}
}

type throttle struct{ next atomic.Int64 }

func (t *throttle) allows() bool {
	next, now := t.next.Load(), sinceStart()
	return int64(now) >= next && t.next.CompareAndSwap(next, int64(now+10*time.Second))
}
