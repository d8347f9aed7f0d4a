package capture

import (
	"bytes"
	"hash/maphash"
	"iter"
)

// association is one direction of an SCTP association: its ports and
// verification tag. Addresses are left out, because a multi-homed host
// retransmits by another path.
type association uint64

type chunkKey struct {
	association
	tsn uint32
}

// chunk is a fragment of a user message.
type chunk struct {
	flags byte
	data  []byte
}

const firstFragment, lastFragment = 0x02, 0x01

// padded walks items of the form {2 octets, length(2), value, padding to 4}, as
// which SCTP's chunks and SIGTRAN's parameters are both written.
func padded(data []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		const lengthAt, valueAt = 2, 4
		for len(data) >= valueAt {
			length := int(be.Uint16(data[lengthAt:]))
			if length < valueAt || length > len(data) || !yield(be.Uint16(data), data[valueAt:length]) {
				return
			}
			data = from(data, (length+wordSize-1)&^(wordSize-1))
		}
	}
}

// sctp reads the DATA chunks of a packet (RFC 9260 section 3.3.1).
//
//	00 flags length(2) | TSN(4) stream(2) sequence(2) protocol(4) | data
func (d *decoder) sctp(h hosts, packet []byte) {
	const commonHeader = 12 // ports(4) verification tag(4) checksum(4)
	const dataChunk, userDataAt = 0, 12
	if d.userPlane {
		return
	}
	for typeAndFlags, value := range padded(from(packet, commonHeader)) {
		if typeAndFlags>>8 != dataChunk || len(value) <= userDataAt {
			continue
		}
		key := chunkKey{association(be.Uint64(packet)), be.Uint32(value)}
		flags, message := byte(typeAndFlags), value[userDataAt:]
		if d.retransmitted(key, message) {
			continue
		}
		if flags&firstFragment == 0 || flags&lastFragment == 0 {
			d.chunks.put(key, chunk{flags, bytes.Clone(message)})
			message = d.joinChunks(key)
		}
		if mayBeSIP(message) {
			d.sip(h.flow(packet), message)
		} else {
			d.sigtran(digest(d, h.flow(packet), nil), message)
		}
	}
}

// chunkRing remembers the latest DATA chunks of all associations. Each writes
// from a place of its own onwards, in TSN order, which unlike a map costs no cache
// miss for each chunk. If two meet, a retransmission may pass to the checks above.
type chunkRing [1 << 18]struct{ digest, second uint32 }

// retransmitted reports whether a chunk has been seen lately, and remembers it.
func (d *decoder) retransmitted(key chunkKey, data []byte) bool {
	place := maphash.Comparable(d.seed, key.association) + uint64(key.tsn)
	slot := &d.recent[place%uint64(len(d.recent))]
	earlier := *slot
	slot.digest, slot.second = uint32(digest(d, place, data)), uint32(d.clock.Unix())
	return slot.digest == earlier.digest && slot.second-earlier.second <= uint32(retransmission.Seconds())
}

// joinChunks gives the message that a fragment belongs to, if it is now whole.
// The fragments of a message have consecutive TSNs, but may come in any order.
func (d *decoder) joinChunks(key chunkKey) []byte {
	first, hasFirst := d.seekChunk(key, firstFragment, -1)
	last, hasLast := d.seekChunk(key, lastFragment, +1)
	if !hasFirst || !hasLast {
		return nil
	}
	var message []byte
	for key.tsn = first; key.tsn != last+1; key.tsn++ {
		c, _ := d.chunks.get(key)
		message = append(message, c.data...)
		d.chunks.remove(key)
	}
	return message
}

func (d *decoder) seekChunk(key chunkKey, flag byte, step int32) (tsn uint32, found bool) {
	for range maxPieces {
		c, found := d.chunks.get(key)
		if !found || c.flags&flag != 0 {
			return key.tsn, found
		}
		key.tsn += uint32(step)
	}
	return 0, false
}
