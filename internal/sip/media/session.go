// Package media carries a call's audio over RTP (RFC 3550) as G.711, GSM full rate
// (RFC 3551) or AMR (RFC 4867), with the care for sample timing that a modem needs.
package media

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/pion/rtp"

	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/format/codec"
)

// Audio is handled in frames of 20 ms at 8 kHz.
const (
	SampleRate   = 8000
	FrameSamples = 160
	FrameTime    = 20 * time.Millisecond
)

const (
	// maxLag is how late the clock may be and still make up for it in a burst.
	maxLag = 5 * FrameTime
	// maxDatagram holds 250 ms of G.711. A longer one is discarded.
	maxDatagram = 2048
	rtpVersion  = 2
)

// An Endpoint makes and takes a call's audio, a frame at a time. Its methods are
// called from one goroutine, and must not keep the frame.
type Endpoint interface {
	// Transmit fills a silent frame, every 20 ms. It returns false to stop.
	Transmit(frame []int16) bool
	// Receive gets the far end's frames in order, with silence or the codec's
	// concealment for what was lost.
	// It can fall behind Transmit and catch up, but never gets ahead of it.
	Receive(frame []int16)
}

// Stats counts what happened to a session's packets.
type Stats struct {
	Sent, Received int
	// Reordered packets were put in their place; Discarded ones had none.
	Reordered, Discarded int
	// Concealed counts frames with a gap.
	Concealed int
	// Restarts counts changes of SSRC and jumps of the timestamp.
	Restarts int
	// Stalled is how long the process was kept from sending on time.
	Stalled time.Duration
}

// Session is one RTP stream in each direction.
type Session struct {
	conn    *net.UDPConn
	reading sync.WaitGroup
	header  rtp.Header
	// lag is how late the clock was at the last frame.
	lag time.Duration

	mu     sync.Mutex
	remote Remote
	// accepted gives the codec of each payload type that may arrive.
	accepted map[uint8]Codec
	// described is the streams of our latest description, and version its number.
	described string
	version   int
	speech    speech
	buffer    jitterBuffer
	// panicked is the bug that ended the reader.
	panicked error
}

// Listen opens a session on an even port of ip (RFC 3550 section 11).
func Listen(ip netip.Addr) (*Session, error) {
	for {
		conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, 0)))
		if err != nil {
			return nil, fmt.Errorf("open an RTP port: %w", err)
		}
		s := &Session{conn: conn, header: rtp.Header{
			Version:        rtpVersion,
			Marker:         true,
			SSRC:           rand.Uint32(),
			SequenceNumber: uint16(rand.Uint32()),
			Timestamp:      rand.Uint32(),
		}}
		s.accepted = map[uint8]Codec{uint8(PCMA): PCMA, uint8(PCMU): PCMU}
		s.speech.coders = map[Codec]codec.Coder{}
		if s.Addr().Port()%2 == 0 {
			s.reading.Go(func() { s.noteBug(panics.Catch(s.read)) })
			return s, nil
		}
		defer conn.Close() // Held until then, so that it is not drawn again.
	}
}

// Addr gives the address at which the session receives.
func (s *Session) Addr() netip.AddrPort {
	addr := s.conn.LocalAddr().(*net.UDPAddr).AddrPort()
	return netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
}

// Connect says where to send. It may be called again during the call.
func (s *Session) Connect(remote Remote) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.remote.Format != remote.Format {
		s.speech.start(remote.Modes)
	}
	s.remote = remote
	s.accepted[remote.payloadType()] = remote.Codec
}

// Remote gives what the session was last connected to.
func (s *Session) Remote() Remote {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.remote
}

// Stats gives the counts so far.
func (s *Session) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.buffer.stats
}

// Bug gives the panic that stopped the session from receiving, if one did.
func (s *Session) Bug() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.panicked
}

func (s *Session) noteBug(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.panicked = err
}

// Close frees the port and the codecs.
func (s *Session) Close() {
	_ = s.conn.Close() // Nothing is buffered, so nothing can be lost.
	s.reading.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.speech.close()
	s.buffer.concealer, s.buffer.queue, s.buffer.probation = nil, nil, nil // They refer to the codecs.
}

func (s *Session) read() {
	datagram := make([]byte, maxDatagram+1) // One more shows that the kernel cut it.
	for {
		n, err := s.conn.Read(datagram)
		if err != nil {
			return
		}
		var p rtp.Packet
		if p.Unmarshal(datagram[:n]) != nil || p.Version != rtpVersion || len(p.Payload) == 0 {
			continue
		}
		s.take(&p, n > maxDatagram)
	}
}

func (s *Session) take(p *rtp.Packet, cut bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c, isAudio := s.accepted[p.PayloadType]
	if !isAudio { // Such as comfort noise, telephone events and RTCP.
		return
	}
	audio := packet{ssrc: p.SSRC, sequence: p.SequenceNumber, timestamp: p.Timestamp}
	switch {
	case cut:
		s.buffer.discard()
	case c.isG711():
		audio.samples = c.decode(p.Payload)
		s.buffer.push(audio)
	default:
		s.takeFrames(audio, c, p.Payload)
	}
}

// takeFrames queues each frame by itself, so that one that is sent twice for
// redundancy (RFC 4867 section 3.7.1) is decoded once.
func (s *Session) takeFrames(audio packet, c Codec, payload []byte) {
	frames, ok := s.speech.split(c, s.remote.Modes, payload)
	if !ok {
		s.buffer.discard()
		return
	}
	audio.decoder = s.speech.coder(c)
	var present []packet
	for _, frame := range frames {
		if frame != nil {
			audio.coded, audio.samples = frame, make([]int16, FrameSamples)
			present = append(present, audio)
		}
		audio.timestamp += FrameSamples
	}
	s.buffer.push(present...)
}

// Run drives the endpoint until it stops or ctx ends.
//
// An endpoint's time is the frames that it has transmitted. When the process is
// held up, that time catches up only as far as the far end's audio has gone on.
// So a stall of the whole machine makes no modem timer expire.
func (s *Session) Run(ctx context.Context, endpoint Endpoint) {
	s.dropEarlyMedia()
	frame := make([]int16, FrameSamples)
	datagram := make([]byte, 0, maxDatagram)
	timer := time.NewTimer(0)
	defer timer.Stop()
	for due, owed := time.Now(), 0; ctx.Err() == nil; {
		clear(frame)
		if !endpoint.Transmit(frame) {
			return
		}
		s.send(datagram, frame)
		for owed++; owed > 0 && s.receive(frame); owed-- {
			endpoint.Receive(frame)
		}
		due = s.nextDue(due)
		timer.Reset(time.Until(due))
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
	}
}

// dropEarlyMedia forgets what came long before the answer, such as a ringing
// tone, which would otherwise delay all that follows by its length.
func (s *Session) dropEarlyMedia() {
	s.mu.Lock()
	defer s.mu.Unlock()
	early := s.buffer.probation
	s.buffer.probation = early[max(0, len(early)-reorderWindow):]
}

func (s *Session) send(datagram []byte, frame []int16) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.buffer.tick()
	s.header.PayloadType = s.remote.payloadType()
	datagram = datagram[:s.header.MarshalSize()]
	_, _ = s.header.MarshalTo(datagram) // It fails only if there is no room.
	s.header.Timestamp += FrameSamples
	datagram = s.speech.appendPayload(datagram, s.remote.Format, frame)
	if len(datagram) == s.header.MarshalSize() || !s.remote.Addr.IsValid() {
		return
	}
	// A packet that cannot be sent is a lost packet, which the far end copes with.
	if _, err := s.conn.WriteToUDPAddrPort(datagram, s.remote.Addr); err == nil {
		s.buffer.stats.Sent++
	}
	s.header.Marker = false
	s.header.SequenceNumber++
}

func (s *Session) receive(frame []int16) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.buffer.pop(frame)
}

func (s *Session) nextDue(last time.Time) time.Time {
	due := last.Add(FrameTime)
	lag := max(0, time.Since(due))
	if stall := lag - s.lag; stall > maxLag {
		s.mu.Lock()
		s.buffer.stats.Stalled += stall
		s.mu.Unlock()
		// The reader needs a moment to fetch what the kernel has queued meanwhile.
		time.Sleep(FrameTime / 2)
	}
	s.lag = lag
	if lag > maxLag && !s.behind() {
		s.lag = 0
		return time.Now()
	}
	return due
}

func (s *Session) behind() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.buffer.backlog()
}
