package capture

import (
	"bytes"
	"cmp"
	"maps"
	"slices"
	"time"
)

// When to stop waiting for a segment that the capture has missed.
const (
	maxHeldSegments = 256
	maxHeldTime     = 5 * time.Second
)

// window is how far a sequence number may be from the expected one before it
// must belong to a new connection between the same ports.
const window = 16 << 20

// stream is one direction of a TCP connection. gopacket's assemblers hold data
// back until a flush if they missed the handshake, which a tap always has.
type stream struct {
	framer
	next  uint32 // the sequence number that is due
	acked uint32 // how far the receiver has got, which may be beyond next
	held  []segment
	// missed is the last range that was passed over. A late segment within it is
	// no retransmission of anything seen.
	missed struct{ from, to uint32 }
}

// segment has come ahead of its turn.
type segment struct {
	seq  uint32
	data []byte
	at   Position
}

// ahead tells how far a is beyond b, in sequence numbers that wrap.
func ahead(a, b uint32) int { return int(int32(a - b)) }

func (s *stream) size() int {
	size := entrySize + cap(s.buffer)
	for _, h := range s.held {
		size += len(h.data)
	}
	return size
}

// tcp reads a segment (RFC 9293 section 3.1).
//
//	ports(4) sequence(4) acknowledgement(4) | words in the header, flags | ...
func (d *decoder) tcp(h hosts, packet []byte) {
	const sequenceAt, acknowledgementAt, headerWordsAt, flagsAt, minHeader = 4, 8, 12, 13, 20
	const fin, syn, rst, ack = 0x01, 0x02, 0x04, 0x10
	if len(packet) < minHeader {
		return
	}
	f, seq, flags := h.flow(packet), be.Uint32(packet[sequenceAt:]), packet[flagsAt]
	data := from(packet, highNibble(packet[headerWordsAt])*wordSize)
	if flags&ack != 0 {
		d.acknowledge(f.reverse(), be.Uint32(packet[acknowledgementAt:]))
	}
	if len(data) == 0 && flags&(syn|fin|rst) == 0 {
		return
	}
	if flags&syn != 0 {
		seq++
	}
	s, found := d.streams.get(f)
	if !found || flags&syn != 0 && seq != s.next || len(data) > 0 && max(ahead(seq, s.next), ahead(s.next, seq)) > window {
		if found {
			d.drain(s)
		}
		s = &stream{framer: d.newFramer(f), next: seq, acked: seq}
		s.missed.from, s.missed.to = seq-window, seq
		d.streams.put(f, s)
	}
	size := s.size()
	d.receive(s, seq, data)
	if flags&rst != 0 || flags&fin != 0 && len(s.held) == 0 && ahead(seq, s.next) <= 0 {
		d.drain(s)
	}
	if s.size() > size {
		d.streams.put(f, s)
	}
}

func (d *decoder) acknowledge(f flow, upTo uint32) {
	if s, found := d.streams.get(f); found {
		if gain := ahead(upTo, s.next); gain > 0 && gain < window {
			s.acked = upTo
		}
		d.skipLost(s)
	}
}

func (d *decoder) receive(s *stream, seq uint32, data []byte) {
	end := seq + uint32(len(data))
	switch {
	case len(data) == 0:
	case ahead(seq, s.next) > 0:
		at, _ := slices.BinarySearchFunc(s.held, seq, func(h segment, seq uint32) int { return ahead(h.seq, seq) })
		s.held = slices.Insert(s.held, at, segment{seq, bytes.Clone(data), d.at})
		d.skipLost(s)
	case ahead(end, s.next) > 0:
		d.deliver(s, seq, data)
		for len(s.held) > 0 && ahead(s.held[0].seq, s.next) <= 0 {
			d.deliver(s, s.held[0].seq, s.held[0].data)
			s.held = slices.Delete(s.held, 0, 1)
		}
	case ahead(seq, s.missed.from) >= 0 && ahead(end, s.missed.to) <= 0:
		s.missed.from = end
		late := d.newFramer(s.flow)
		d.frame(&late, data)
	}
}

// deliver passes on the part of a segment that is new.
func (d *decoder) deliver(s *stream, seq uint32, data []byte) {
	data = from(data, ahead(s.next, seq))
	s.next += uint32(len(data))
	if ahead(s.next, s.acked) > 0 {
		s.acked = s.next
	}
	d.frame(&s.framer, data)
}

// skipLost passes over holes that will not be filled: the receiver has
// acknowledged what the capture lacks, or the wait has been too long.
func (d *decoder) skipLost(s *stream) {
	for len(s.held) > 0 && (ahead(s.acked, s.held[0].seq) >= 0 || len(s.held) > maxHeldSegments || d.at.Time.Sub(s.held[0].at.Time) > maxHeldTime) {
		d.skipHole(s)
	}
}

func (d *decoder) skipHole(s *stream) {
	if s.carries != unknown {
		d.stats.Gaps++
	}
	d.breakOff(&s.framer)
	s.missed.from, s.missed.to, s.next = s.next, s.held[0].seq, s.held[0].seq
	now := d.at
	for len(s.held) > 0 && ahead(s.held[0].seq, s.next) <= 0 {
		d.at = s.held[0].at
		d.deliver(s, s.held[0].seq, s.held[0].data)
		s.held = slices.Delete(s.held, 0, 1)
	}
	d.at = now
}

// drain reads all that a stream still holds, when no more will come.
func (d *decoder) drain(s *stream) {
	for len(s.held) > 0 {
		d.skipHole(s)
	}
	d.breakOff(&s.framer)
}

// flushStreams drains all streams, in the order of their last packets.
func (d *decoder) flushStreams() {
	all := slices.AppendSeq(slices.Collect(maps.Values(d.streams.old)), maps.Values(d.streams.young))
	slices.SortFunc(all, func(a, b *stream) int { return cmp.Compare(a.last.Frame, b.last.Frame) })
	for _, s := range all {
		d.drain(s)
	}
}
