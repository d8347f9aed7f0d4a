package media

import (
	"cmp"
	"slices"

	"github.com/ecallctl/ecallctl/internal/format/codec"
)

// The jitter buffer's limits, in frames.
const (
	// reorderWindow is how long a gap is kept open once a later packet is there.
	reorderWindow = 8
	// patience is how long a stream may pause before silence takes its place.
	patience = 500
	// maxJump is how far a timestamp may stray and still belong to its stream.
	maxJump = 100
)

// maxQueued bounds the packets held: 20 s of ordinary ones.
const maxQueued = 1000

// packet is the audio of one RTP packet, or one frame of it.
type packet struct {
	ssrc      uint32
	sequence  uint16
	timestamp uint32
	samples   []int16
	// A speech codec has a memory, so its frame stays coded until its turn has come.
	// With no decoder it stays silent.
	coded   []byte
	decoder codec.Coder

	arrived  int // the buffer's tick
	position int // of the first sample in the buffer's output
}

func (p packet) end() int { return p.position + len(p.samples) }

// jitterBuffer turns packets into an unbroken run of frames in which every
// sample keeps the distance to its neighbours that it was sent with.
//
// A telephone's buffer plays out on time and gives up what is late. A modem
// needs the reverse, so this one has no deadline: a frame is ready as soon as it
// is whole, and is given up only when later packets show that it was lost.
type jitterBuffer struct {
	now    int      // ticks so far
	cursor int      // position of the next frame
	queue  []packet // by position

	// newest is the packet that reaches furthest. It ties the stream's timestamps
	// to positions, as former does for the stream before.
	newest, former *packet
	// probation holds the packets that fit neither stream, and may be the start of
	// a new one (RFC 3550 A.1).
	probation []packet
	// played is the last packet that went out, and concealer its decoder.
	played    *packet
	concealer codec.Coder

	stats Stats
}

// push takes in the audio of one RTP packet.
func (b *jitterBuffer) push(audio ...packet) {
	b.stats.Received++
	for _, p := range audio {
		p.arrived = b.now
		switch {
		case len(b.queue)+len(b.probation) >= maxQueued:
			b.stats.Discarded++
		case !b.place(p):
			b.probation = append(b.probation, p)
		}
	}
}

// discard counts an RTP packet that cannot be read.
func (b *jitterBuffer) discard() {
	b.stats.Received++
	b.stats.Discarded++
}

// place queues a packet if it belongs to a known stream.
func (b *jitterBuffer) place(p packet) bool {
	for _, known := range []*packet{b.newest, b.former} {
		if known == nil {
			continue
		}
		// A relay may change the SSRC and keep the timestamps.
		tolerance := reorderWindow
		if p.ssrc == known.ssrc {
			tolerance = maxJump
		}
		distance := int(int32(p.timestamp - known.timestamp))
		pause := b.now - known.arrived
		p.position = known.position + distance
		superseded := known == b.former && p.end() > b.newest.end()
		if !superseded && distance >= -tolerance*FrameSamples && distance <= (pause+tolerance)*FrameSamples {
			b.insert(p)
			return true
		}
	}
	return false
}

func (b *jitterBuffer) insert(p packet) {
	isNewest := b.newest == nil || p.end() > b.newest.end()
	if isNewest {
		// After a pause beyond patience, silence has taken this packet's place.
		// Moving the stream is better than discarding all the rest of it.
		if late := b.cursor - p.position; late > 0 {
			p.position += (late + FrameSamples - 1) / FrameSamples * FrameSamples
		}
		if b.newest != nil && b.newest.ssrc != p.ssrc {
			b.former = b.newest
			b.stats.Restarts++
		}
		b.newest = &p
	}
	at, duplicate := slices.BinarySearchFunc(b.queue, p.position, func(q packet, position int) int {
		return cmp.Compare(q.position, position)
	})
	if duplicate || p.end() <= b.cursor {
		b.stats.Discarded++
		return
	}
	if !isNewest {
		b.stats.Reordered++
	}
	b.queue = slices.Insert(b.queue, at, p)
}

// tick tells the buffer that a frame's time has passed.
func (b *jitterBuffer) tick() {
	b.now++
	if len(b.probation) > 0 && b.now-b.probation[0].arrived >= reorderWindow {
		b.adoptStrangers()
	}
}

// adoptStrangers joins a new stream to the end of the old one. It runs a while
// after the first stranger came, when both ends of the joint are known even if
// packets were reordered around it.
func (b *jitterBuffer) adoptStrangers() {
	probation := b.probation
	b.probation = nil
	first := probation[0]
	// While the old stream flows, the packets on probation are strays or somebody else's.
	if b.newest != nil && b.now-b.newest.arrived < reorderWindow/2 {
		for _, p := range probation {
			b.dismiss(p, first.ssrc)
		}
		return
	}
	for _, p := range probation {
		if p.ssrc == first.ssrc && int32(p.timestamp-first.timestamp) < 0 {
			first = p
		}
	}
	first.position = b.cursor
	if old := b.newest; old != nil {
		first.position = old.end()
		// If the sequence numbers run on, they tell what was lost at the joint.
		if lost := int(first.sequence - old.sequence - 1); lost < reorderWindow {
			first.position += lost * len(old.samples)
		}
		// So long a pause is no jitter, and belongs in the recording.
		if pause := first.arrived - old.arrived; pause > maxJump {
			first.position += pause * FrameSamples
		}
		b.former, b.newest = old, nil
		b.stats.Restarts++
	}
	b.insert(first)
	for _, p := range probation {
		isFirst := p.ssrc == first.ssrc && p.timestamp == first.timestamp
		if !isFirst && !b.place(p) {
			b.dismiss(p, first.ssrc)
		}
	}
}

// dismiss discards a stranger once the stream of the given SSRC has been judged.
// One of another stream waits out its own time, since that may be the next.
func (b *jitterBuffer) dismiss(p packet, judged uint32) {
	if p.ssrc != judged && b.now-p.arrived < reorderWindow {
		b.probation = append(b.probation, p)
		return
	}
	b.stats.Discarded++
}

// pop writes the next frame, unless it is worth waiting for.
func (b *jitterBuffer) pop(frame []int16) bool {
	end := b.cursor + FrameSamples
	whole, next := b.cursor, 0
	for ; next < len(b.queue) && b.queue[next].position <= whole && whole < end; next++ {
		whole = max(whole, b.queue[next].end())
	}
	if whole < end && !b.pausedBefore(b.queue[next:]) {
		if !b.givenUp(b.queue[next:]) {
			return false
		}
		if next < len(b.queue) && b.cursor > 0 {
			b.stats.Concealed++
		}
	}

	b.fill(frame, end)
	b.cursor = end
	b.queue = slices.DeleteFunc(b.queue, func(p packet) bool { return p.end() <= end })
	return true
}

// fill writes what the queue holds between the cursor and end.
func (b *jitterBuffer) fill(frame []int16, end int) {
	clear(frame)
	if b.concealer != nil && (len(b.queue) == 0 || b.queue[0].position >= end) {
		b.concealer.Decode(nil, frame)
	}
	for i, p := range b.queue {
		if p.position >= end {
			break
		}
		if p.coded != nil && p.decoder != nil {
			p.decoder.Decode(p.coded, p.samples)
			b.queue[i].coded = nil
		}
		b.played, b.concealer = &p, p.decoder
		if offset := p.position - b.cursor; offset >= 0 {
			copy(frame[offset:], p.samples)
		} else {
			copy(frame, p.samples[-offset:])
		}
	}
}

// pausedBefore reports whether the sender sent nothing for the gap before the later
// packets, as with discontinuous transmission. Such a gap is not worth waiting for.
func (b *jitterBuffer) pausedBefore(later []packet) bool {
	return len(later) > 0 && b.played != nil && later[0].ssrc == b.played.ssrc && later[0].sequence == b.played.sequence+1
}

// givenUp reports whether the gap before the later packets will stay a gap.
func (b *jitterBuffer) givenUp(later []packet) bool {
	if len(later) > 0 {
		return slices.ContainsFunc(later, func(p packet) bool { return b.now-p.arrived >= reorderWindow })
	}
	return len(b.probation) == 0 && (b.newest == nil || b.now-b.newest.arrived >= patience)
}

// backlog reports whether the sender is well ahead of what has been read.
func (b *jitterBuffer) backlog() bool {
	return b.newest != nil && b.newest.end()-b.cursor > 2*FrameSamples
}
