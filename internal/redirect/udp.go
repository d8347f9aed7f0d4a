package redirect

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/internal/sockets"
)

const (
	maxDatagram = 1 << 16
	// receiveBuffer rides out a burst or a pause of a few thousand calls. The
	// kernel grants at most net.core.rmem_max.
	receiveBuffer = 8 << 20
	// maxParallelUDP bounds the slow decisions in progress.
	maxParallelUDP = 2048
)

var longAgo = time.Unix(1, 0)

type udpLink struct{ conn *net.UDPConn }

func (s *Server) serveUDP() {
	_ = s.udp.SetReadBuffer(receiveBuffer) // The default size works too.
	if err := s.pump(udpLink{s.udp}, maxParallelUDP); !errors.Is(err, os.ErrDeadlineExceeded) {
		s.log.Error("the redirect server stopped reading UDP", "error", err)
	}
}

func (udpLink) transport() transport { return overUDP }

func (l udpLink) receive(buffer []byte) ([]byte, netip.AddrPort, error) {
	buffer = slices.Grow(buffer[:0], maxDatagram)[:maxDatagram]
	for {
		n, from, err := l.conn.ReadFromUDPAddrPort(buffer)
		// Other errors concern one datagram, or an ICMP message about one.
		if err == nil || errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, net.ErrClosed) {
			return buffer[:n], sockets.Unmap(from), err
		}
	}
}

func (l udpLink) send(response []byte, to netip.AddrPort) error {
	_, err := l.conn.WriteToUDPAddrPort(response, to)
	return err
}
