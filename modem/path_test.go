package modem_test

import (
	"bytes"
	"math"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/format/wavfile"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/codectest"
	"github.com/ecallctl/ecallctl/modem"
)

// A stage is one thing that a path does to audio. It may change its input.
type stage func(t testing.TB, random *rand.Rand, audio []int16) []int16

func through(t testing.TB, random *rand.Rand, audio []int16, stages ...stage) []int16 {
	audio = slices.Clone(audio)
	for _, apply := range stages {
		audio = apply(t, random, audio)
	}
	return audio
}

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 112)) }

func clip(value float64) int16 { return int16(min(max(math.Round(value), -32768), 32767)) }

func eachSample(change func(random *rand.Rand, at int, sample float64) float64) stage {
	return func(_ testing.TB, random *rand.Rand, audio []int16) []int16 {
		for i, sample := range audio {
			audio[i] = clip(change(random, i, float64(sample)))
		}
		return audio
	}
}

func gain(dB float64) stage {
	factor := math.Pow(10, dB/20)
	return eachSample(func(_ *rand.Rand, _ int, sample float64) float64 { return sample * factor })
}

func offset(by float64) stage {
	return eachSample(func(_ *rand.Rand, _ int, sample float64) float64 { return sample + by })
}

func noise(rms float64) stage {
	return eachSample(func(random *rand.Rand, _ int, sample float64) float64 { return sample + rms*random.NormFloat64() })
}

var inverted = eachSample(func(_ *rand.Rand, _ int, sample float64) float64 { return -sample })

// late puts up to a frame of silence first, so that codec frames fall anywhere.
func late(_ testing.TB, random *rand.Rand, audio []int16) []int16 {
	return append(make([]int16, random.IntN(modem.FrameSamples)), audio...)
}

// slip inserts silence at a sample, or drops samples if count is negative.
func slip(at, count int) stage {
	return func(_ testing.TB, _ *rand.Rand, audio []int16) []int16 {
		if count < 0 {
			return slices.Delete(audio, at, at-count)
		}
		return slices.Insert(audio, at, make([]int16, count)...)
	}
}

func muted(from, to int) stage {
	return func(_ testing.TB, _ *rand.Rand, audio []int16) []int16 {
		clear(audio[from:to])
		return audio
	}
}

func coded(name codec.Name, erasures float64) stage {
	return func(t testing.TB, random *rand.Rand, audio []int16) []int16 {
		channel := codectest.Open(t, name)
		audio = append(audio, make([]int16, 2*modem.FrameSamples-len(audio)%modem.FrameSamples)...)
		for frame := range slices.Chunk(audio, modem.FrameSamples) {
			if random.Float64() < erasures {
				channel.Lose(frame)
			} else {
				channel.Pass(frame)
			}
		}
		return audio
	}
}

// sox applies effects, such as "speed 1.001".
func sox(effects string) stage {
	return func(t testing.TB, _ *rand.Rand, audio []int16) []int16 {
		args := append([]string{"-R", "-t", "wav", "-", "-t", "wav", "-"}, strings.Fields(effects)...)
		cmd := exec.Command(testkit.Peer(t, "sox", "sox"), args...)
		cmd.Stdin = bytes.NewReader(wavfile.Encode(audio))
		return audioFrom(t, cmd)
	}
}

func speech(t testing.TB, text string, options ...string) []int16 {
	cmd := exec.Command(testkit.Peer(t, "espeak-ng", "espeak-ng"), append(options, "--stdout")...)
	cmd.Stdin = strings.NewReader(text)
	return audioFrom(t, cmd)
}

func audioFrom(t testing.TB, cmd *exec.Cmd) []int16 {
	wav, err := cmd.Output()
	testkit.Check(t, err)
	channels, err := wavfile.Decode(bytes.NewReader(wav))
	testkit.Check(t, err)
	return channels[0]
}

func randomMSD(random *rand.Rand) []byte {
	msd := make([]byte, modem.MSDBytes)
	for i := range msd {
		msd[i] = byte(random.Uint32())
	}
	return msd
}

func uplink(t testing.TB, msd []byte, mode modem.Mode, versions int) []int16 {
	audio, err := modem.Uplink(msd, mode, versions, nil)
	testkit.Check(t, err)
	return audio
}

func listen(audio []int16, tables *modem.Tables) []modem.Event {
	listener := modem.NewListener(tables)
	return append(slices.Clone(listener.Listen(audio)), listener.Flush()...)
}

// kinds gives the events' kinds, with spaces between.
func kinds(events []modem.Event) string {
	var names []string
	for _, event := range events {
		names = append(names, string(event.Kind))
	}
	return strings.Join(names, " ")
}
