package media

import (
	"cmp"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

// delivery is a packet and the tick at which it arrives.
type delivery struct {
	packet
	at int
}

// sampleAt numbers the samples of a stream, leaving out 0, which is silence.
func sampleAt(i int) int16 { return int16(i%30000 + 1) }

// stream cuts numbered samples into packets that arrive on time.
func stream(packets, size int, timestamp uint32) []delivery {
	deliveries := make([]delivery, packets)
	for i := range deliveries {
		samples := make([]int16, size)
		for j := range samples {
			samples[j] = sampleAt(i*size + j)
		}
		p := packet{ssrc: 1, sequence: uint16(65500 + i), timestamp: timestamp + uint32(i*size), samples: samples}
		deliveries[i] = delivery{p, i * size / FrameSamples}
	}
	return deliveries
}

// play runs a buffer as a session does, and gives its output less the silence at
// both ends.
func play(deliveries []delivery) ([]int16, Stats) {
	slices.SortStableFunc(deliveries, func(a, b delivery) int { return cmp.Compare(a.at, b.at) })
	var b jitterBuffer
	var out []int16
	frame := make([]int16, FrameSamples)
	for last := deliveries[len(deliveries)-1].at; b.now < last+3*patience; {
		for ; len(deliveries) > 0 && deliveries[0].at <= b.now; deliveries = deliveries[1:] {
			b.push(deliveries[0].packet)
		}
		for b.tick(); len(out) < b.now*FrameSamples && b.pop(frame); {
			out = append(out, frame...)
		}
	}
	for len(out) > 0 && out[len(out)-1] == 0 {
		out = out[:len(out)-1]
	}
	return out[max(0, slices.IndexFunc(out, func(s int16) bool { return s != 0 })):], b.stats
}

// checkInPlace demands that every packet but the lost ones is where it was sent.
func checkInPlace(t rapid.TB, out []int16, packets, size int, lost ...int) {
	t.Helper()
	if len(out) != packets*size {
		t.Fatalf("got %d samples, want %d", len(out), packets*size)
	}
	for i, got := range out {
		want := sampleAt(i)
		if slices.Contains(lost, i/size) {
			want = 0
		}
		if got != want {
			t.Fatalf("sample %d (packet %d) is %d, want %d", i, i/size, got, want)
		}
	}
}

func TestNoImpairmentShiftsASample(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		const packets = 60
		size := rapid.SampledFrom([]int{80, 160, 240, 320}).Draw(t, "size")
		sent := stream(packets, size, rapid.SampledFrom([]uint32{0, 1<<31 - 999, 1<<32 - 999}).Draw(t, "timestamp"))
		joint := rapid.IntRange(20, packets+20).Draw(t, "joint")
		jump := rapid.SampledFrom([]uint32{0, 1 << 20, 1 << 31}).Draw(t, "jump")
		var deliveries []delivery
		var lost []int
		for i, d := range sent {
			if i >= joint && joint < packets-5 {
				d.ssrc, d.timestamp = 2, d.timestamp+jump
			}
			copies := rapid.SampledFrom([]int{1, 1, 1, 1, 1, 2, 0}).Draw(t, "copies")
			if copies == 0 && i%3 == 1 && i < packets-1 {
				lost = append(lost, i)
				continue
			}
			for range max(copies, 1) {
				deliveries = append(deliveries, delivery{d.packet, d.at + rapid.IntRange(0, 3).Draw(t, "jitter")})
			}
		}
		out, _ := play(deliveries)
		checkInPlace(t, out, packets, size, lost...)
	})
}

func TestStalledSenderLosesNothing(t *testing.T) {
	for name, delay := range map[string]func(at int) int{
		"catches up":   func(at int) int { return max(at, 20+patience-5) },
		"stays behind": func(at int) int { return at + patience - 5 },
	} {
		t.Run(name, func(t *testing.T) {
			sent := stream(200, FrameSamples, 0)
			for i := 20; i < len(sent); i++ {
				sent[i].at = delay(sent[i].at)
			}
			out, _ := play(sent)
			checkInPlace(t, out, 200, FrameSamples)
		})
	}
}

func TestStreamResumesAfterALongStall(t *testing.T) {
	sent := stream(40, FrameSamples, 0)
	for i := 20; i < len(sent); i++ {
		sent[i].at += 2 * patience
	}
	out, _ := play(sent)
	checkInPlace(t, slices.DeleteFunc(out, func(s int16) bool { return s == 0 }), 40, FrameSamples)
}

func TestSuppressedSilenceKeepsItsLength(t *testing.T) {
	var silent []int
	for i := 20; i < 50; i++ {
		silent = append(silent, i)
	}
	out, _ := play(slices.Delete(stream(70, FrameSamples, 0), 20, 50))
	checkInPlace(t, out, 70, FrameSamples, silent...)
}

func TestUnrelatedStreamIsJoinedEndToEnd(t *testing.T) {
	sent := stream(60, FrameSamples, 0)
	for i := 30; i < len(sent); i++ {
		sent[i].ssrc, sent[i].sequence, sent[i].timestamp = 2, uint16(9000+i), sent[i].timestamp+123456789
	}
	sent[29].at, sent[30].at = 32, 33
	out, stats := play(sent)
	checkInPlace(t, out, 60, FrameSamples)
	if stats.Restarts != 1 {
		t.Errorf("counted %d restarts, want 1", stats.Restarts)
	}
}

func TestNewStreamOutlivesTheVerdictOnAnother(t *testing.T) {
	switchedAt := func(joint int) []delivery {
		sent := stream(60, FrameSamples, 0)
		for i := joint; i < len(sent); i++ {
			sent[i].ssrc, sent[i].timestamp = 2, sent[i].timestamp+1<<20
		}
		return sent
	}
	stray := delivery{packet{ssrc: 9, timestamp: 1 << 30, samples: []int16{-1}}, 24}
	for name, sent := range map[string][]delivery{
		"the first stream is adopted": switchedAt(reorderWindow / 2),
		"a stray is dismissed":        append(switchedAt(30), stray),
	} {
		t.Run(name, func(t *testing.T) {
			out, _ := play(sent)
			checkInPlace(t, out, 60, FrameSamples)
		})
	}
}

func TestStraysAreCountedAndIgnored(t *testing.T) {
	sent := stream(60, FrameSamples, 0)
	sent[10].at += 2 * reorderWindow
	sent[40].at += 2
	foreign := delivery{packet{ssrc: 9, timestamp: 1 << 30, samples: []int16{-1}}, 30}
	out, stats := play(append(sent, foreign, sent[20]))
	checkInPlace(t, out, 60, FrameSamples, 10)
	if want := (Stats{Received: 62, Reordered: 1, Discarded: 3, Concealed: 1}); stats != want {
		t.Errorf("got %+v, want %+v", stats, want)
	}
}

func FuzzJitterBuffer(f *testing.F) {
	f.Add([]byte{1, 0, 160, 1, 1, 160, 2, 200, 7, 1, 2, 255})
	f.Fuzz(func(t *testing.T, script []byte) {
		var b jitterBuffer
		frame := make([]int16, FrameSamples)
		for step := range slices.Chunk(script[:len(script)/3*3], 3) {
			b.push(packet{ssrc: uint32(step[0] % 3), sequence: uint16(step[0]), timestamp: uint32(step[1]) * 150, samples: make([]int16, int(step[2])+1)})
			for range step[0] / 32 {
				b.tick()
				b.pop(frame)
			}
			if len(b.queue)+len(b.probation) > maxQueued {
				t.Fatalf("holds %d packets", len(b.queue)+len(b.probation))
			}
		}
	})
}
