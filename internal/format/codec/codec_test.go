package codec_test

import (
	"math"
	"testing"

	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/testkit/codectest"
)

const (
	amplitude = 8000
	hertz     = 500 // a whole number of periods in a frame
)

// play sends frames of a sine and gives the last one's amplitude at the sine's
// frequency, as a share of what was sent.
func play(send func([]int16), frames int) float64 {
	phase := func(i int) float64 { return 2 * math.Pi * hertz * float64(i) / 8000 }
	frame := make([]int16, codec.FrameSize)
	for range frames {
		for i := range frame {
			frame[i] = int16(amplitude * math.Sin(phase(i)))
		}
		send(frame)
	}
	var re, im float64
	for i, sample := range frame {
		re += float64(sample) * math.Cos(phase(i))
		im += float64(sample) * math.Sin(phase(i))
	}
	return 2 * math.Hypot(re, im) / codec.FrameSize / amplitude
}

func TestChannelsCarryAToneFadeOnLossAndRecover(t *testing.T) {
	for _, name := range codec.Names() {
		t.Run(string(name), func(t *testing.T) {
			channel := codectest.Open(t, name)
			if share := play(channel.Pass, 15); share < 0.6 || share > 1.3 {
				t.Errorf("%.2f of the tone arrived", share)
			}
			conceals := name != codec.Linear && name != codec.ALaw && name != codec.ULaw
			if share := play(channel.Lose, 1); (share > 0.1) != conceals {
				t.Errorf("%.2f of the tone is played for a lost frame", share)
			}
			if share := play(channel.Lose, 20); share > 0.05 {
				t.Errorf("%.2f of the tone is left after a long loss", share)
			}
			// A steady tone lives in the predictor, and returns only after a pause.
			play(func(frame []int16) { clear(frame); channel.Pass(frame) }, 5)
			if share := play(channel.Pass, 15); share < 0.6 {
				t.Errorf("%.2f of the tone arrived after the loss", share)
			}
		})
	}
}

func TestG711KeepsTheSignAtFullScale(t *testing.T) {
	for _, name := range []codec.Name{codec.ALaw, codec.ULaw} {
		frame := []int16{math.MinInt16, math.MaxInt16}
		codectest.Open(t, name).Pass(frame)
		if frame[0] > -32000 || frame[1] < 32000 {
			t.Errorf("%s gives %d", name, frame)
		}
	}
}

func BenchmarkPass(b *testing.B) {
	for _, name := range []codec.Name{codec.ALaw, codec.GSMFR, codec.AMR122} {
		b.Run(string(name), func(b *testing.B) { play(codectest.Open(b, name).Pass, b.N) })
	}
}
