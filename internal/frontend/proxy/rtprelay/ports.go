package rtprelay

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/ecallctl/ecallctl/internal/sip/media"
)

// kernelTries bounds the search for a free pair among the kernel's ports.
const kernelTries = 64

// channel is RTP or RTCP, by the offset of its port.
type channel int

const (
	rtpChannel channel = iota
	rtcpChannel
	channels
)

// of gives where a stream takes the channel's packets.
func (ch channel) of(stream media.Stream) netip.AddrPort {
	if ch == rtcpChannel {
		return stream.RTCP
	}
	return stream.RTP
}

// ports is where one side sends its media, and gets the other's from.
type ports struct {
	sockets [channels]*net.UDPConn
	// local is the RTP port, as that side knows it.
	local netip.AddrPort
}

func (p *ports) send(ch channel, to netip.AddrPort, packet []byte) {
	if to.IsValid() {
		_, _ = p.sockets[ch].WriteToUDPAddrPort(packet, to) // RTP copes with loss.
	}
}

// open binds an even port for RTP and the next for RTCP (RFC 3550 section 11).
func (r *Relay) open(known netip.Addr) (*ports, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	tries := kernelTries
	if r.config.PortMin != 0 {
		tries = r.config.pairs()
	}
	var err error
	for range tries {
		port := 0
		if r.config.PortMin != 0 {
			port = r.config.firstPort() + 2*r.nextPair
			r.nextPair = (r.nextPair + 1) % r.config.pairs()
		}
		var p ports
		p.sockets, port, err = r.listenPair(port)
		if err == nil {
			p.local = netip.AddrPortFrom(known, uint16(port))
			r.inUse[p.local] = true
			return &p, nil
		}
	}
	return nil, fmt.Errorf("the relay has no free ports: %w", err)
}

func (r *Relay) listenPair(port int) (pair [channels]*net.UDPConn, even int, err error) {
	first, err := net.ListenUDP("udp", &net.UDPAddr{IP: r.bind.AsSlice(), Port: port})
	if err != nil {
		return pair, 0, err
	}
	port = first.LocalAddr().(*net.UDPAddr).Port
	second, err := net.ListenUDP("udp", &net.UDPAddr{IP: r.bind.AsSlice(), Port: port ^ 1})
	if err != nil {
		first.Close()
		return pair, 0, err
	}
	pair[port&1], pair[port&1^1] = first, second
	return pair, port &^ 1, nil
}

func (r *Relay) release(p *ports) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.inUse, p.local)
	for _, socket := range p.sockets {
		socket.Close()
	}
}

// sendable tells why a stream's RTP cannot be sent from one of our addresses. If
// only its RTCP cannot, it gives the stream without that.
func (r *Relay) sendable(from netip.Addr, stream media.Stream) (media.Stream, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	isOurs := func(to netip.AddrPort) bool { return r.inUse[netip.AddrPortFrom(to.Addr(), to.Port()&^1)] }
	switch {
	case !stream.RTP.IsValid():
	case !reaches(from, stream.RTP.Addr()):
		return stream, fmt.Errorf("the media at %s cannot be reached from %s", stream.RTP.Addr(), from)
	case isOurs(stream.RTP):
		return stream, errors.New("the session description points at the relay itself")
	case !reaches(from, stream.RTCP.Addr()) || isOurs(stream.RTCP):
		stream.RTCP = netip.AddrPort{}
	}
	return stream, nil
}

// reaches also keeps a peer from aiming media at this machine's own services.
func reaches(from, to netip.Addr) bool {
	if from.IsLoopback() {
		return to.IsLoopback() && from.Is4() == to.Is4()
	}
	return to.IsGlobalUnicast() && from.Is4() == to.Is4()
}
