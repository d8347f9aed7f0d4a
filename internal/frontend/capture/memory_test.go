package capture_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"runtime"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"github.com/ecallctl/ecallctl/internal/frontend/capture"
	"github.com/ecallctl/ecallctl/internal/testkit"
	ct "github.com/ecallctl/ecallctl/internal/testkit/capturetest"
)

type sourceFunc func() (capture.Packet, error)

func (f sourceFunc) Next() (capture.Packet, error) { return f() }

// TestMemoryStaysFlat sends, with the clock standing still, 600 MB of things
// that never end: connections, fragments and streams.
func TestMemoryStaysFlat(t *testing.T) {
	const packets, limit = 300_000, 160 << 20
	filler := bytes.Repeat([]byte{'x'}, 2600)
	fragment := v4.UDP(filler)
	fragment[6] = 0x20
	kinds := []struct {
		packet []byte
		vary   int // where four octets make it a new one
	}{
		{v4.SCTP(ct.Chunk(ct.Whole, 1, ct.M3UA(1, 2, ct.SCCP, request))), 60},
		{v4.SCTP(ct.Chunk(ct.First, 1, filler)), 36},
		{fragment, 12},
		{v4.TCP(0, 0, append([]byte("OPTIONS sip:a@b.example SIP/2.0\r\nX: "), filler...)), 12},
	}
	sent := 0
	var memory runtime.MemStats
	stats, err := capture.Decode(t.Context(), sourceFunc(func() (capture.Packet, error) {
		if sent++; sent > packets {
			runtime.GC()
			runtime.ReadMemStats(&memory)
			return capture.Packet{}, io.EOF
		}
		kind := kinds[sent%len(kinds)]
		binary.BigEndian.PutUint32(kind.packet[kind.vary:], uint32(sent))
		return capture.Packet{Data: kind.packet, Type: layers.LinkTypeRaw}, nil
	}), capture.Handlers{})
	if err = errors.Join(err, stats.LastBug); err != nil || memory.HeapAlloc > limit {
		t.Errorf("%d MiB are in use, %v", memory.HeapAlloc>>20, err)
	}
}

func BenchmarkDecode(b *testing.B) {
	file := build(layers.LinkTypeRaw, func(w *ct.Writer) {
		for cell := range 20_000 {
			w.Call(imsi, cell, automatic)
		}
	})
	b.SetBytes(int64(len(file)))
	for b.Loop() {
		source, err := capture.Open(bytes.NewReader(file))
		testkit.Check(b, err)
		_, err = capture.Decode(b.Context(), source, capture.Handlers{Call: func(capture.Call) {}})
		testkit.Check(b, err)
	}
}
