package capture

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/gopacket/gopacket/layers"
)

// maxPieces bounds the fragments of one IP datagram or SCTP message.
const maxPieces = 256

type datagramKey struct {
	hosts
	id       uint32
	protocol layers.IPProtocol
}

// datagram holds IP fragments by offset. gopacket has a defragmenter for each
// IP version, but neither bounds its memory.
type datagram struct {
	pieces []piece
	length int // 0 until the last fragment has come
}

type piece struct {
	offset int
	data   []byte
}

func (g *datagram) size() int {
	size := entrySize
	for _, p := range g.pieces {
		size += len(p.data)
	}
	return size
}

// defragment takes a fragment, and gives the datagram if that is now whole.
func (d *decoder) defragment(key datagramKey, offset int, more bool, data []byte) []byte {
	g, found := d.datagrams.get(key)
	if !found || len(g.pieces) >= maxPieces {
		g = &datagram{}
	}
	if !more {
		g.length = offset + len(data)
	}
	at, repeated := slices.BinarySearchFunc(g.pieces, offset, func(p piece, offset int) int { return cmp.Compare(p.offset, offset) })
	if !repeated {
		g.pieces = slices.Insert(g.pieces, at, piece{offset: offset})
	}
	g.pieces[at].data = bytes.Clone(data)

	whole := g.join()
	if whole == nil {
		d.datagrams.put(key, g)
	} else {
		d.datagrams.remove(key)
	}
	return whole
}

func (g *datagram) join() []byte {
	if g.length == 0 {
		return nil
	}
	var whole []byte
	for _, p := range g.pieces {
		if p.offset > len(whole) {
			return nil
		}
		whole = append(whole, from(p.data, len(whole)-p.offset)...)
		if len(whole) >= g.length {
			return whole[:g.length]
		}
	}
	return nil
}
