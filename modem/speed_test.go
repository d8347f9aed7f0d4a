//go:build unix

package modem_test

import (
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/modem"
)

// cpuTime, unlike the clock, hardly depends on what else the machine is doing.
func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	testkit.Check(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func reportSpeed(b *testing.B, began, audio time.Duration) {
	b.ReportMetric(audio.Seconds()*float64(b.N)/(cpuTime(b)-began).Seconds(), "x-real-time")
}

func BenchmarkListen(b *testing.B) {
	msd := randomMSD(seeded(1))
	foreign, err := modem.Uplink(msd, modem.Fast, modem.Versions, otherTables(b))
	testkit.Check(b, err)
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
			began := cpuTime(b)
			for b.Loop() {
				listener.Listen(audio)
			}
			reportSpeed(b, began, time.Duration(len(audio))*time.Second/modem.SampleRate)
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
			began := cpuTime(b)
			for b.Loop() {
				vehicle, psap := newVehicle(b, config), modem.NewPSAP(modem.PSAPConfig{})
				var out modem.Frame
				for at := 0; !vehicle.Finished(); at += modem.FrameSamples {
					vehicle.Process((*modem.Frame)(down[at:]), &out)
					psap.Process((*modem.Frame)(up[at:]), &out)
				}
				took = vehicle.Report().ALAcked
			}
			reportSpeed(b, began, took)
		})
	}
}
