package modem_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/modem"
)

// moment is a Listener that has heard a signal up to some sample.
type moment struct {
	listener *modem.Listener
	audio    []int16
	heard    int
}

// momentsOf stops every half second in signals that leave the receiver in doubt.
func momentsOf(t testing.TB, msd []byte) (moments []moment) {
	fast, robust := uplink(t, msd, modem.Fast, 3), uplink(t, msd, modem.Robust, 2)
	// Each burst is as early or as late as can be followed.
	slipping := func(count int) []int16 {
		return through(t, nil, fast, slip(17000, count), slip(13500, count), slip(9500, count), slip(6500, count), slip(3000, count))
	}
	for _, audio := range [][]int16{
		slices.Concat(slices.Repeat(wireMessage(initiationWord, false), 2), fast[:20000]),
		slices.Concat(wireMessage(startWord, true), wireMessage(nackWord, false), wireALAck(2, true), wireMessage(ackWord, true)),
		through(t, seeded(1), fast[:20000], muted(400, 1900), noise(1500)),
		through(t, seeded(1), robust[:24000], muted(1000, 1900), inverted),
		slipping(470)[:20000],
		slipping(-470)[:20000],
	} {
		listener := modem.NewListener(nil)
		for heard := 0; heard < len(audio); heard += modem.SampleRate / 2 {
			copied := modem.NewListener(nil)
			copied.Become(listener)
			moments = append(moments, moment{copied, audio, heard})
			listener.Listen(audio[heard:min(heard+modem.SampleRate/2, len(audio))])
		}
	}
	return moments
}

// damage changes up to 128 ms of audio. The bits of how say where, how much and
// in what way.
func damage(t testing.TB, audio, elsewhere []int16, how uint32) []int16 {
	at, count := int(how>>19)%(len(audio)/2), int(how>>9&0x3ff)
	part, variant := audio[at:at+count], int(how>>3&0x3f)
	switch how & 7 {
	case 1:
		return slip(at, count)(t, nil, audio)
	case 2:
		return slip(at, -count)(t, nil, audio)
	case 3:
		clear(part)
	case 4:
		inverted(t, nil, part)
	case 5:
		noise(float64(300*variant))(t, seeded(at), part)
	case 6:
		gain(float64(20-variant))(t, nil, part)
	case 7:
		copy(part, elsewhere[variant*len(elsewhere)/64:])
	}
	return audio
}

// FuzzListener goes on from a moment with less than a second of damaged audio,
// so that the time goes to the receiver's choices. The arguments are numbers
// because the fuzzer spends most of its time minimising byte slices.
func FuzzListener(f *testing.F) {
	msd := randomMSD(seeded(1))
	moments, listener := momentsOf(f, msd), modem.NewListener(nil)
	for i := range moments {
		random := seeded(i)
		f.Add(uint8(i), random.Uint32(), random.Uint32(), random.Uint32())
	}
	f.Fuzz(func(t *testing.T, start uint8, first, second, third uint32) {
		from := moments[int(start)%len(moments)]
		audio := make([]int16, 6400)
		copy(audio, from.audio[from.heard:])
		for _, how := range []uint32{first, second, third} {
			audio = damage(t, audio, from.audio, how)
		}
		listener.Become(from.listener)
		end := time.Duration(from.heard+len(audio)) * time.Second / modem.SampleRate
		for _, event := range listener.Listen(audio) {
			if event.At < 0 || event.At > end {
				t.Errorf("%s at %s, in %s of audio", event.Kind, event.At, end)
			}
			if event.Kind == modem.EventMSD && !bytes.Equal(event.MSD[:], msd) {
				t.Errorf("wrong MSD %x", event.MSD)
			}
		}
	})
}
