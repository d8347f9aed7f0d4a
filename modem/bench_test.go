package modem_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/codec"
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

func reportSpeed(b *testing.B, audio time.Duration) {
	b.ReportMetric(audio.Seconds()*float64(b.N)/b.Elapsed().Seconds(), "x-real-time")
}

func BenchmarkListen(b *testing.B) {
	msd := randomMSD(seeded(1))
	foreign, err := modem.Uplink(msd, modem.Fast, modem.Versions, otherTables(b))
	if err != nil {
		b.Fatal(err)
	}
	for _, test := range []struct {
		name   string
		audio  []int16
		stages []stage
	}{
		{"noise", silence(500), []stage{noise(3000)}},
		{"feedback", slices.Repeat(wireMessage(nackWord, true), 25), nil},
		{"uplink", uplink(b, msd, modem.Fast, modem.Versions), nil},
		{"uplink-amr-4.75", uplink(b, msd, modem.Fast, modem.Versions), []stage{coded(codec.AMR475, 0)}},
		{"undecodable", foreign, nil},
	} {
		b.Run(test.name, func(b *testing.B) {
			audio, listener := through(b, seeded(1), test.audio, test.stages...), modem.NewListener(nil)
			listener.Listen(audio)
			b.ReportAllocs()
			for b.Loop() {
				listener.Listen(audio)
			}
			reportSpeed(b, time.Duration(len(audio))*time.Second/modem.SampleRate)
		})
	}
}

// BenchmarkTransfer times both ends from their making to the AL-ACK. They hear
// recordings of a transfer, so that the codec's own time is left out.
func BenchmarkTransfer(b *testing.B) {
	for _, name := range []codec.Name{codec.Linear, codec.AMR475} {
		b.Run(string(name), func(b *testing.B) {
			config, random := modem.VehicleConfig{MSD: randomMSD(seeded(1))}, seeded(1)
			up := through(b, random, append(silence(63), uplink(b, config.MSD, modem.Fast, 5)...), coded(name, 0))
			down := through(b, random, play(modem.NewPSAP(modem.PSAPConfig{}), up), coded(name, 0))
			var took time.Duration
			for b.Loop() {
				vehicle, psap := newVehicle(b, config), modem.NewPSAP(modem.PSAPConfig{})
				var out modem.Frame
				for at := 0; !vehicle.Finished(); at += modem.FrameSamples {
					vehicle.Process((*modem.Frame)(down[at:]), &out)
					psap.Process((*modem.Frame)(up[at:]), &out)
				}
				took = vehicle.Report().ALAcked
			}
			reportSpeed(b, took)
		})
	}
}
