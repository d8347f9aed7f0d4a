// Package capture finds the calls in packets: from the link layer up through
// SCTP, TCP and UDP to the A, Iu-CS, Abis and radio interfaces, ISUP, SIP and
// GTPv2.
//
// Protocols are known by their content, never by their port. All state lives in
// tables of a fixed size, so memory does not grow with the capture.
package capture

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"strconv"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/setup"
)

// Packet is one captured packet.
type Packet struct {
	// Data is valid until the next packet is read.
	Data []byte
	Type layers.LinkType
	Time time.Time
}

// A Source gives packets, and io.EOF after the last.
type Source interface {
	Next() (Packet, error)
}

// Link names the interface on which a call was seen.
type Link string

// The links.
const (
	LinkA       Link = "a"
	LinkIu      Link = "iu"
	LinkAbis    Link = "abis"
	LinkUm      Link = "um" // by GSMTAP
	LinkISUP    Link = "isup"
	LinkSIP     Link = "sip"
	LinkSv      Link = "sv"
	LinkSession Link = "s11" // S5 too
)

// Position is where in a capture a message was completed.
type Position struct {
	// Frame counts packets from 1, as Wireshark does.
	Frame int       `json:"frame"`
	Time  time.Time `json:"time,omitzero"`
}

// Call is a call as first seen: a mobile's SETUP or EMERGENCY SETUP, an IAM, an
// INVITE, an SRVCC request or a Create Session Request.
type Call struct {
	setup.Call
	Position
	Link Link
	// Trunk is the [TrunkMessage.Call] of an ISUP or SIP call's messages.
	Trunk uint64
}

// Handlers are told what the packets hold, in order.
type Handlers struct {
	Call func(Call)
	// Trunk may be nil. A call's first message comes after the call itself.
	Trunk func(TrunkMessage)
	// Loss may be nil. It comes after each packet that adds to [Stats.Warnings].
	Loss func(Stats)
}

// Stats counts the packets, and what in them may have hidden a call.
type Stats struct {
	Packets, Calls int
	// Snapped counts packets that were captured only in part.
	Snapped int
	// Foreign counts packets of a link type that cannot be read, such as ForeignType.
	Foreign     int
	ForeignType layers.LinkType
	// Gaps counts holes in TCP streams that carry signalling.
	Gaps int
	// Broken counts IAMs and GTPv2 requests that could not be read.
	Broken int
	// Bugs counts packets that brought out a panic, the last of which is LastBug.
	Bugs    int
	LastBug error
}

func (s Stats) losses() int { return s.Snapped + s.Foreign + s.Gaps + s.Broken + s.Bugs }

// Warnings says for people what may have hidden a call.
func (s Stats) Warnings() []string {
	var warnings []string
	for _, w := range []struct {
		count int
		text  string
	}{
		{s.Snapped, "packets captured only in part: %d; capture whole packets, as with tcpdump -s 0"},
		{s.Foreign, "packets skipped for a link type such as " + strconv.Itoa(int(s.ForeignType)) + ": %d; capture on Ethernet or on Linux's \"any\""},
		{s.Gaps, "holes in TCP streams, where the capture lost packets: %d"},
		{s.Broken, "IAMs or GTPv2 requests too broken to read: %d"},
	} {
		if w.count > 0 {
			warnings = append(warnings, fmt.Sprintf(w.text, w.count))
		}
	}
	if s.Bugs > 0 {
		warnings = append(warnings, fmt.Sprintf("packets that could not be decoded: %d; %v", s.Bugs, s.LastBug))
	}
	return warnings
}

// Decode reads source to its end, or until ctx is done. Whatever the error, the
// handlers have been given all calls before it.
func Decode(ctx context.Context, source Source, handlers Handlers) (Stats, error) {
	d := newDecoder(handlers)
	for ctx.Err() == nil {
		packet, err := source.Next()
		if err != nil {
			d.guard(d.flushStreams)
			if errors.Is(err, io.EOF) {
				err = nil
			}
			return d.stats, err
		}
		losses := d.stats.losses()
		d.guard(func() { d.packet(packet) })
		if handlers.Loss != nil && d.stats.losses() > losses {
			handlers.Loss(d.stats)
		}
	}
	return d.stats, context.Cause(ctx)
}

// decoder has a method for each protocol, which hands its payload to the next.
// None keeps a slice of the packet.
type decoder struct {
	handlers Handlers
	stats    Stats
	at       Position
	clock    time.Time // the latest time seen, since merged captures step back
	depth    int       // the IP headers passed in this packet
	// userPlane tells that this packet is a subscriber's own, from a GTP-U tunnel.
	// SIP is all that is read there: anything else could be forged.
	userPlane bool
	seed      maphash.Seed

	seen        *table[uint64, struct{}] // digests of what may be sent again
	recent      *chunkRing
	datagrams   *table[datagramKey, *datagram]
	chunks      *table[chunkKey, chunk]
	streams     *table[flow, *stream]
	uplinks     *table[path, bool] // whether a path leads from the radio side
	connections *table[reference, *connection]
	channels    *table[channelKey, *channel]
	circuits    *table[uint64, offer]
}

// How long state is kept at least, by the capture's clock.
const (
	reassembly     = 30 * time.Second
	retransmission = 2 * time.Minute
	idle           = 15 * time.Minute
)

func newDecoder(handlers Handlers) *decoder {
	d := &decoder{handlers: handlers, seed: maphash.MakeSeed(), recent: new(chunkRing)}
	d.seen = newTable[uint64](&d.clock, retransmission, func(struct{}) int { return entrySize / 4 })
	d.datagrams = newTable[datagramKey](&d.clock, reassembly, (*datagram).size)
	d.chunks = newTable[chunkKey](&d.clock, reassembly, func(c chunk) int { return entrySize + len(c.data) })
	d.streams = newTable[flow](&d.clock, idle, (*stream).size)
	d.streams.evicted = d.drain
	d.uplinks = newTable[path](&d.clock, idle, func(bool) int { return entrySize })
	d.connections = newTable[reference](&d.clock, idle, (*connection).size)
	d.channels = newTable[channelKey](&d.clock, idle, func(*channel) int { return 2 * entrySize })
	d.circuits = newTable[uint64](&d.clock, reassembly, func(offer) int { return entrySize })
	return d
}

// guard lets a bug cost one packet, and not all that is known of other calls.
func (d *decoder) guard(work func()) {
	if err := panics.Catch(work); err != nil {
		d.stats.Bugs++
		d.stats.LastBug = fmt.Errorf("frame %d: %w", d.stats.Packets, err)
	}
}

func (d *decoder) packet(packet Packet) {
	d.stats.Packets++
	d.at, d.depth, d.userPlane = Position{d.stats.Packets, packet.Time}, 0, false
	if packet.Time.After(d.clock) {
		d.clock = packet.Time
	}
	d.link(packet.Type, packet.Data)
}

func (d *decoder) report(link Link, call setup.Call, trunk uint64) {
	d.stats.Calls++
	d.handlers.Call(Call{Call: call, Position: d.at, Link: link, Trunk: trunk})
}

// repeated reports whether a digest has been seen lately, and remembers it.
func (d *decoder) repeated(digest uint64) bool {
	_, found := d.seen.get(digest)
	if !found {
		d.seen.put(digest, struct{}{})
	}
	return found
}

// digest stands in for a key and the content sent under it.
func digest[K comparable](d *decoder, key K, content []byte) uint64 {
	return maphash.Comparable(d.seed, key) ^ maphash.Bytes(d.seed, content)
}
