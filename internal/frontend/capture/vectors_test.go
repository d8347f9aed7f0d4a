package capture_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"flag"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket/layers"

	"github.com/ecallctl/ecallctl/internal/frontend/capture"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/csvectors"
)

func decode(file []byte) (calls []capture.Call, stats capture.Stats, err error) {
	source, err := capture.Open(iotest.HalfReader(bytes.NewReader(file)))
	if err != nil {
		return nil, stats, err
	}
	stats, err = capture.Decode(context.Background(), source, capture.Handlers{
		Call:  func(call capture.Call) { call.Trunk = 0; calls = append(calls, call) },
		Trunk: func(capture.TrunkMessage) {},
	})
	if stats.Bugs > 0 {
		panic(stats.LastBug) // No test may pass over one.
	}
	return calls, stats, err
}

func gzipped(t *testing.T, data []byte) []byte {
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	_, err := w.Write(data)
	testkit.Check(t, errors.Join(err, w.Close()))
	return zipped.Bytes()
}

func TestVectors(t *testing.T) {
	numbering := csvectors.Numbering(t)
	csvectors.Run(t, "pcap", func(t *testing.T, v csvectors.Vector) {
		calls, stats, err := decode(v.Data)
		testkit.Check(t, err)
		if want := (capture.Stats{Packets: stats.Packets, Calls: len(v.Expect.Calls)}); stats != want {
			t.Fatalf("got %+v, want %+v", stats, want)
		}
		for i, want := range v.Expect.Calls {
			call := calls[i]
			numbering.Classify(&call.Call)
			got := csvectors.Expect{Class: call.Class, Category: call.Category, Called: call.Called, Frame: call.Frame}
			if call.Cell != want.Cell.Cell() {
				t.Errorf("call %d is in cell %s, want %s", i, call.Cell, want.Cell.Cell())
			}
			want.Cell = nil
			if diff := cmp.Diff(want, got); diff != "" {
				t.Errorf("call %d (-want +got):\n%s", i, diff)
			}
		}
		unzipped, _, err := decode(gzipped(t, v.Data))
		if diff := cmp.Diff(calls, unzipped); err != nil || diff != "" {
			t.Errorf("gzipped: %v\n%s", err, diff)
		}
	})
}

func TestACutFileGivesTheCallsBeforeTheCut(t *testing.T) {
	for _, v := range csvectors.Own(t, "pcap") {
		if !slices.Contains([]string{"pcap-isup-m3ua", "pcap-mixed-links"}, v.Name) {
			continue
		}
		all, _, _ := decode(v.Data)
		for _, file := range [][]byte{v.Data, gzipped(t, v.Data)} {
			unnoticed := map[int]bool{}
			for size := len(file) - 1; size > len(file)/2; size -= 1 + len(file)/300 {
				calls, stats, err := decode(file[:size])
				// Only a cut between two packets can pass for the end.
				if err == nil && unnoticed[stats.Packets] || err != nil && !errors.Is(err, capture.ErrCut) {
					t.Fatalf("%s cut to %d bytes: %v", v.Name, size, err)
				}
				unnoticed[stats.Packets] = unnoticed[stats.Packets] || err == nil
				want := slices.DeleteFunc(slices.Clone(all), func(c capture.Call) bool { return c.Frame > stats.Packets })
				if len(calls) != len(want) {
					t.Fatalf("%s cut to %d bytes: %d calls, want %d", v.Name, size, len(calls), len(want))
				}
			}
		}
	}
}

func TestBadFiles(t *testing.T) {
	header := "\xd4\xc3\xb2\xa1\x02\x00\x04\x00" + strings.Repeat("\x00", 8) + "\xff\xff\xff\xff\x01\x00\x00\x00"
	for want, file := range map[string]string{
		"is empty":                "",
		"neither pcap nor pcapng": string(gzipped(t, []byte("INVITE sip:112@example SIP/2.0"))),
		"gzip header is damaged":  "\x1f\x8b\x00\x00",
		"header cannot be read":   header[:10],
		"longer than 16 MiB":      header + strings.Repeat("\x7f", 17<<20),
	} {
		if _, _, err := decode([]byte(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// TestDamagedPacketsHideNoLaterCall damages the packets of every stack, and then
// sends a sound call.
func TestDamagedPacketsHideNoLaterCall(t *testing.T) {
	files := slices.Concat(slices.Collect(maps.Values(wrappings())), slices.Collect(maps.Values(adaptations())), [][]byte{iuCall()})
	slices.SortFunc(files, bytes.Compare)
	for _, v := range csvectors.Own(t, "pcap") {
		files = append(files, v.Data)
	}
	random := rand.New(rand.NewPCG(1, 12))
	for i := range *damageRounds * len(files) {
		file, err := capture.Open(bytes.NewReader(files[i%len(files)]))
		testkit.Check(t, err)
		var ended, found bool
		stats, err := capture.Decode(t.Context(), sourceFunc(func() (capture.Packet, error) {
			packet, err := file.Next()
			if err != nil && !ended {
				ended = true
				return capture.Packet{Data: v6.UDP(invite("sound")), Type: layers.LinkTypeRaw}, nil
			}
			if data := packet.Data; err == nil {
				data[random.IntN(len(data))] = byte(random.IntN(256) >> random.IntN(8))
				packet.Data = slices.Clip(data[:min(len(data), random.IntN(8*len(data)))])
			}
			return packet, err
		}), capture.Handlers{Call: func(c capture.Call) { found = found || c.CallID == "sound" }, Trunk: func(capture.TrunkMessage) {}})
		if err = errors.Join(err, stats.LastBug); err != nil || !found {
			t.Fatalf("round %d found the sound call: %t, %v", i, found, err)
		}
	}
}

var damageRounds = flag.Int("damage", 10, "how often to damage each capture")

func FuzzDecode(f *testing.F) {
	for _, v := range csvectors.Own(f, "pcap") {
		f.Add(v.Data[:min(len(v.Data), 3000)])
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		calls, stats, _ := decode(file)
		if len(calls) != stats.Calls {
			t.Errorf("%d calls, but %d counted", len(calls), stats.Calls)
		}
	})
}
