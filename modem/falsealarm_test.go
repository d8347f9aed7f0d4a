package modem_test

import (
	"flag"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/modem"
)

var minutes = flag.Int("minutes", 1, "how many minutes of each kind of sound TestNoFalseAlarm hears")

const minute = 60 * modem.SampleRate

func TestNoFalseAlarm(t *testing.T) {
	for name, sound := range map[string]func(testing.TB, *rand.Rand) []int16{"noise": someNoise, "tones": someTones, "speech": someSpeech} {
		t.Run(name, func(t *testing.T) {
			listener, random := modem.NewListener(nil), seeded(1)
			for heard, n := 0, 0; heard < *minutes*minute; n++ {
				audio := sound(t, random)
				if n%4 == 3 {
					audio = coded(pick(random, codec.GSMFR, codec.AMR122, codec.AMR475), 0.02)(t, random, audio)
				}
				for _, event := range listener.Listen(audio) {
					t.Errorf("heard %s at %s", event.Kind, event.At)
				}
				heard += len(audio)
			}
		})
	}
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// someNoise is white to brown, steady or in clicks, from faint to clipped.
func someNoise(t testing.TB, random *rand.Rand) []int16 {
	rms, pole, density, state := 2*math.Pow(10, 4*random.Float64()), pick(random, 0, 0, 0.7, 0.98), pick(random, 1, 1, 0.1, 0.03), 0.0
	return eachSample(func(random *rand.Rand, _ int, _ float64) float64 {
		if state *= pole; random.Float64() < density {
			state += rms * random.NormFloat64() * math.Sqrt((1-pole*pole)/density)
		}
		return state
	})(t, random, make([]int16, minute/20))
}

// someTones is bursts of one or two tones, among them the modem's own, or a
// buzz with the chips' period.
func someTones(t testing.TB, random *rand.Rand) []int16 {
	hz := func() float64 {
		return pick(random, 350, 425, 440, 500, 500, 697, 800, 1100, 1209, 2100, 8000.0/22, 100+3800*random.Float64())
	}
	first, second, share := hz(), hz(), pick(random, 0.0, 0, 1)
	amplitude, period, buzz := 300+15000*random.Float64(), pick(random, 1024, 3200, 8000, minute), pick(random, 0, 0, 0, 22, 66, 110)
	return through(t, random, make([]int16, minute/20), eachSample(func(_ *rand.Rand, at int, _ float64) float64 {
		angle := 2 * math.Pi * float64(at) / modem.SampleRate
		switch {
		case at%period < min(period/2, 8000):
			return amplitude * (math.Sin(first*angle) + share*math.Sin(second*angle))
		case buzz > 0 && at%buzz == 0:
			return amplitude
		}
		return 0
	}), noise(pick(random, 0.0, 30, 1000)))
}

func someSpeech(t testing.TB, random *rand.Rand) []int16 {
	words := strings.Fields(`emergency services which do you require there has been an accident on the motorway
		near junction 14 two people are hurt please stay in the car help is on its way can you hear me oh no`)
	random.Shuffle(len(words), func(i, j int) { words[i], words[j] = words[j], words[i] })
	voice := pick(random, "en", "en-us", "de", "fr", "es", "pl") + pick(random, "", "+f2", "+f4", "+m3", "+croak", "+whisper", "+klatt")
	return speech(t, strings.Join(words, " "), "-v", voice,
		"-p", strconv.Itoa(random.IntN(100)), "-s", strconv.Itoa(120+random.IntN(120)), "-a", strconv.Itoa(20+random.IntN(180)))
}
