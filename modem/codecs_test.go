package modem_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/modem"
)

// timeToMSD sends random bytes in fast mode from a random place in a codec
// frame. It gives the time from the start of the sync frame to the good CRC.
func timeToMSD(t testing.TB, seed int, name codec.Name, erasures float64, versions int) (time.Duration, bool) {
	random := seeded(seed)
	msd, lead := randomMSD(random), modem.SampleRate/4+random.IntN(modem.FrameSamples)
	audio := append(make([]int16, lead), uplink(t, msd, modem.Fast, versions)...)
	for _, event := range listen(through(t, random, audio, coded(name, erasures)), nil) {
		if event.Kind != modem.EventMSD {
			continue
		}
		if !bytes.Equal(event.MSD[:], msd) {
			t.Fatalf("seed %d: wrong MSD", seed)
		}
		return event.At - time.Duration(lead)*time.Second/modem.SampleRate, true
	}
	return 0, false
}

var targets = []struct {
	codec codec.Name
	mean  time.Duration
}{
	{codec.GSMFR, 1350 * time.Millisecond},
	{codec.AMR122, 1350 * time.Millisecond},
	{codec.AMR74, 1550 * time.Millisecond},
	{codec.AMR59, 1850 * time.Millisecond},
	{codec.AMR475, 2400 * time.Millisecond},
}

// These times are in samples of audio, so the machine's speed does not matter.
func TestMeanTimeToMSD(t *testing.T) {
	const seeds = 8
	for _, target := range targets {
		var mean time.Duration
		for seed := range seeds {
			took, ok := timeToMSD(t, seed, target.codec, 0, 2)
			if !ok {
				t.Fatalf("%s, seed %d: no MSD", target.codec, seed)
			}
			mean += took / seeds
		}
		if mean > target.mean {
			t.Errorf("%s: %s on average, want at most %s", target.codec, mean, target.mean)
		}
	}
}

// BenchmarkCodecs measures seconds of audio, for one transmission with no restart.
func BenchmarkCodecs(b *testing.B) {
	for _, erasures := range []float64{0, 0.1} {
		for _, target := range targets {
			b.Run(fmt.Sprintf("%s/erasures=%g", target.codec, erasures), func(b *testing.B) {
				var times []time.Duration
				var sum time.Duration
				for seed := 1000; b.Loop(); seed++ {
					took, ok := timeToMSD(b, seed, target.codec, erasures, 3)
					if !ok {
						took, ok = timeToMSD(b, seed, target.codec, erasures, modem.Versions)
					}
					if ok {
						times, sum = append(times, took), sum+took
					}
				}
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(100*float64(len(times))/float64(b.N), "%delivered")
				if len(times) > 0 {
					b.ReportMetric(sum.Seconds()/float64(len(times)), "s-mean")
					b.ReportMetric(slices.Max(times).Seconds(), "s-worst")
				}
			})
		}
	}
}
