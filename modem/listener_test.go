package modem_test

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/modem"
)

var trials = flag.Int("trials", 2, "how many seeds to try on each path")

// paths are those that both directions must survive. Fast versions is how many
// a fast uplink may take.
var paths = []struct {
	name         string
	fastVersions int
	stages       []stage
}{
	{"clean", 1, nil},
	{"inverted", 1, []stage{inverted}},
	{"-20 dB", 1, []stage{gain(-20)}},
	{"-40 dB", 1, []stage{gain(-40)}},
	{"+3 dB", 1, []stage{gain(3)}},
	{"clipped", 1, []stage{gain(12)}},
	{"offset", 1, []stage{gain(-20), offset(-8000)}},
	{"noise 3 dB down", 2, []stage{noise(3200)}},
	{"A-law", 1, []stage{coded(codec.ALaw, 0)}},
	{"GSM", 1, []stage{coded(codec.GSMFR, 0)}},
	{"AMR 12.2", 1, []stage{coded(codec.AMR122, 0)}},
	{"AMR 7.4", 2, []stage{coded(codec.AMR74, 0)}},
	{"AMR 5.9", 2, []stage{coded(codec.AMR59, 0)}},
	{"AMR 4.75", 2, []stage{coded(codec.AMR475, 0)}},
	{"quiet inverted AMR 4.75", 3, []stage{gain(-20), inverted, coded(codec.AMR475, 0)}},
	{"loud AMR 4.75", 3, []stage{gain(3), coded(codec.AMR475, 0)}},
	{"tandem", 2, []stage{coded(codec.AMR122, 0), late, coded(codec.GSMFR, 0), coded(codec.ULaw, 0)}},
	{"half a sample", 1, []stage{sox("rate 16k pad 1s rate 8k")}},
	{"linear-phase telephone band", 1, []stage{sox("gain -3 sinc 300-3400")}},
	{"telephone band", 1, []stage{sox("gain -3 highpass 300 lowpass 3400")}},
	{"steep telephone band", 2, []stage{sox("gain -6 highpass 300 highpass 300 lowpass 3400 lowpass 3400")}},
	{"telephone band and AMR 7.4", 2, []stage{sox("gain -3 highpass 300 lowpass 3400"), coded(codec.AMR74, 0)}},
	{"200 ppm fast", 1, []stage{sox("gain -3 speed 1.0002")}},
	{"1000 ppm slow", 2, []stage{sox("gain -3 speed 0.999")}},
	{"drift and AMR 4.75", 3, []stage{coded(codec.AMR475, 0), sox("gain -3 speed 1.0005")}},
}

// wantMSD checks that a path gives one sync and then the MSD.
func wantMSD(t *testing.T, mode modem.Mode, versions int, stages ...stage) {
	t.Helper()
	for seed := range *trials {
		random := seeded(seed)
		msd := randomMSD(random)
		events := listen(through(t, random, uplink(t, msd, mode, versions), append([]stage{late}, stages...)...), nil)
		if got := kinds(events); got != "sync msd" {
			t.Errorf("%s, seed %d: heard %q", mode, seed, got)
		} else if got := events[1]; !bytes.Equal(got.MSD[:], msd) || got.Mode != mode {
			t.Errorf("%s, seed %d: got %x in %s mode, want %x", mode, seed, got.MSD, got.Mode, msd)
		}
	}
}

func TestUplinkPaths(t *testing.T) {
	for _, path := range paths {
		t.Run(path.name, func(t *testing.T) {
			wantMSD(t, modem.Fast, path.fastVersions, path.stages...)
			wantMSD(t, modem.Robust, min(path.fastVersions, 2), path.stages...)
		})
	}
}

func TestFeedbackPaths(t *testing.T) {
	for _, path := range paths {
		t.Run(path.name, func(t *testing.T) {
			for seed := range *trials {
				raised, value := seed%2 == 0, (6+seed)%16
				audio := slices.Concat(wireMessage(startWord, raised), wireMessage(nackWord, raised),
					wireMessage(ackWord, raised), wireALAck(value, raised), wireMessage(initiationWord, raised))
				events := listen(through(t, seeded(seed), audio, append([]stage{late}, path.stages...)...), nil)
				if got := kinds(events); got != "start nack ack al-ack initiation" {
					t.Errorf("seed %d: heard %q", seed, got)
					continue
				}
				if int(events[3].ALAck) != value {
					t.Errorf("seed %d: AL-ACK %d, want %d", seed, events[3].ALAck, value)
				}
				for i, event := range events {
					if off := event.At - time.Duration(i)*400*time.Millisecond; off < -5*time.Millisecond || off > 50*time.Millisecond {
						t.Errorf("seed %d: %s at %s", seed, event.Kind, event.At)
					}
				}
			}
		})
	}
}

func TestPolarityAndForm(t *testing.T) {
	for _, name := range []codec.Name{codec.Linear, codec.GSMFR, codec.AMR122} {
		for _, raised := range []bool{false, true} {
			audio := append(wireMessage(ackWord, raised), wireALAck(0, raised)...)
			events := listen(through(t, seeded(1), append(audio, negated(audio)...), coded(name, 0)), nil)
			if got := kinds(events); got != "ack al-ack ack al-ack" {
				t.Fatalf("%s: heard %q", name, got)
			}
			for i, event := range events {
				if event.Inverted != (i >= 2) || event.Raised != raised {
					t.Errorf("%s, raised %t: event %d has inverted %t, raised %t", name, raised, i, event.Inverted, event.Raised)
				}
			}
		}
	}
}

func TestLostFrames(t *testing.T) {
	for _, name := range []codec.Name{codec.ALaw, codec.GSMFR, codec.AMR122, codec.AMR475} {
		t.Run(string(name), func(t *testing.T) { wantMSD(t, modem.Fast, 5, coded(name, 0.1)) })
	}
	for name, gap := range map[string]stage{
		"the tone": muted(0, 680), "half the preamble": muted(1400, 2250), "most of the sync frame": muted(400, 1900),
		"the first fragment": muted(4600, 5500), "a second": muted(6000, 14000),
	} {
		t.Run(name, func(t *testing.T) {
			wantMSD(t, modem.Fast, 3, gap)
			wantMSD(t, modem.Robust, 2, gap)
		})
	}
}

// With these seeds the losses make a side peak or the ringing of the preamble match best.
func TestMisplacedPreamble(t *testing.T) {
	for _, seed := range []int{1326, 1358, 1389, 1517, 2011} {
		if _, ok := timeToMSD(t, seed, codec.GSMFR, 0.1, 3); !ok {
			t.Errorf("seed %d: no MSD", seed)
		}
	}
}

func TestSlips(t *testing.T) {
	for _, count := range []int{1, -1, 2, -3, 4, 8, -16, 37, -80, 160, -160, 240, -320} {
		for _, at := range []int{1500, 3500, 7000} {
			t.Run(fmt.Sprintf("%d at %d", count, at), func(t *testing.T) {
				wantMSD(t, modem.Fast, 3, slip(at, count), noise(1500))
			})
		}
	}
	t.Run("after AMR 4.75", func(t *testing.T) {
		wantMSD(t, modem.Fast, 4, coded(codec.AMR475, 0), slip(4000, 160), slip(9000, -5), slip(15000, 80))
	})
}

func TestLevelSteps(t *testing.T) {
	for _, quietFirst := range []bool{true, false} {
		wantMSD(t, modem.Fast, 2, eachSample(func(_ *rand.Rand, at int, sample float64) float64 {
			if at < 6500 == quietFirst {
				return sample / 10
			}
			return sample * 1.4
		}))
	}
}

func TestSpeechAround(t *testing.T) {
	words := speech(t, "Emergency services, where are you?")
	wantMSD(t, modem.Fast, 2, func(_ testing.TB, _ *rand.Rand, audio []int16) []int16 {
		return slices.Concat(words[:12000], audio, words)
	}, coded(codec.AMR74, 0))
}

func TestEveryTransmissionIsHeardOnce(t *testing.T) {
	first, second := randomMSD(seeded(1)), randomMSD(seeded(2))
	events := listen(slices.Concat(
		slices.Repeat(wireMessage(initiationWord, false), 3),
		uplink(t, first, modem.Fast, 1)[:7000], // given up, for a restart
		uplink(t, first, modem.Robust, 8),
		uplink(t, second, modem.Fast, 8)), nil)
	if got := kinds(events); got != "initiation initiation initiation sync sync msd sync msd" {
		t.Fatalf("heard %q", got)
	}
	if !bytes.Equal(events[5].MSD[:], first) || !bytes.Equal(events[7].MSD[:], second) {
		t.Error("the MSDs differ from those sent")
	}
}

func TestLoneSyncFrame(t *testing.T) {
	for mode, hz := range map[modem.Mode]float64{modem.Fast: 500, modem.Robust: 800} {
		events := listen(append(make([]int16, 1234), wireSync(hz, false)...), nil)
		if kinds(events) != "sync" || events[0].Mode != mode || events[0].At != 1234*time.Second/8000 {
			t.Errorf("%s: heard %+v", mode, events)
		}
	}
}

// An echo canceller can let the preambles through and mute the code words.
func TestMessagesWithoutWordsAreNoUplink(t *testing.T) {
	wordless := func(raised bool) []int16 { return slices.Repeat(append(wireSync(500, raised), silence(7)...), 6) }
	if got := kinds(listen(wordless(true), nil)); got != "" {
		t.Errorf("raised: heard %q", got)
	}
	if got := kinds(listen(append(wireMessage(nackWord, false), wordless(false)...), nil)); got != "nack" {
		t.Errorf("plain: heard %q", got)
	}
}

func TestTone(t *testing.T) {
	reversing := func(hz, amplitude float64) []int16 {
		return through(t, nil, sine(hz, amplitude, 26400), eachSample(func(_ *rand.Rand, at int, sample float64) float64 {
			return sample * float64(1-at/3600%2*2)
		}))
	}
	for _, test := range []struct {
		name, want string
		audio      []int16
		stages     []stage
	}{
		{"ours", "tone", ecctl.DisablingTone(), nil},
		{"low and quiet", "tone", reversing(2079, 640), nil},
		{"high and noisy", "tone", reversing(2121, 5700), []stage{noise(1500)}},
		{"GSM", "tone", ecctl.DisablingTone(), []stage{coded(codec.GSMFR, 0)}},
		{"AMR 12.2 with losses", "tone", ecctl.DisablingTone(), []stage{coded(codec.AMR122, 0.03)}},
		{"AMR 7.4", "tone", ecctl.DisablingTone(), []stage{coded(codec.AMR74, 0)}},
		{"then START", "tone start", append(ecctl.DisablingTone(), wireMessage(startWord, true)...), nil},
		{"no reversals", "", sine(2100, 5700, 26400), nil},
		{"one jump in phase", "", reversing(2100, 5700)[:7000], nil},
		{"another frequency", "", reversing(2200, 5700), nil},
	} {
		t.Run(test.name, func(t *testing.T) {
			for seed := range *trials {
				events := listen(through(t, seeded(seed), test.audio, append([]stage{late}, test.stages...)...), nil)
				if got := kinds(events); got != test.want {
					t.Errorf("seed %d: heard %q, want %q", seed, got, test.want)
				} else if got != "" && (events[0].At > 100*time.Millisecond || (events[0].Duration-3300*time.Millisecond).Abs() > 100*time.Millisecond) {
					t.Errorf("seed %d: %s of tone at %s", seed, events[0].Duration, events[0].At)
				}
			}
		})
	}
}

func TestAnyMSDInAnyPieces(t *testing.T) {
	testkit.Property(t, func(rt *rapid.T) {
		msd := rapid.SliceOfN(rapid.Byte(), 1, modem.MSDBytes).Draw(rt, "msd")
		audio := append(make([]int16, rapid.IntRange(0, 500).Draw(rt, "lead")), uplink(t, msd, modem.Fast, 1)...)
		listener := modem.NewListener(nil)
		var events []modem.Event
		for piece := range slices.Chunk(audio, rapid.IntRange(1, 5000).Draw(rt, "piece")) {
			events = append(events, listener.Listen(piece)...)
		}
		var want [modem.MSDBytes]byte
		copy(want[:], msd)
		if kinds(events) != "sync msd" || events[1].MSD != want {
			rt.Fatalf("heard %+v", events)
		}
	})
}
