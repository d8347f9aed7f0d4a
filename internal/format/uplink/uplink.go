// Package uplink reads a vehicle's recorded transmission, for a probe to play.
package uplink

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/internal/format/wavfile"
	"github.com/ecallctl/ecallctl/modem"
)

const (
	// longestRecording is how much is read of a recording that is to be played.
	longestRecording = 2 * 60 * modem.SampleRate
	// leadIn keeps all of a sync frame that began a little before we take it to.
	leadIn = 2 * modem.FrameDuration
)

// Read gives what a vehicle should play of a WAV file: the channel with the
// first sync frame, from there on. Another maker's sync frame may not be found,
// and then it gives the whole of the loudest channel.
func Read(in io.Reader) (samples []int16, found bool, err error) {
	channels, err := wavfile.DecodeFirst(in, longestRecording)
	if err != nil {
		return nil, false, err
	}
	if len(channels[0]) == 0 {
		return nil, false, errors.New("the file holds no audio")
	}
	for _, channel := range channels {
		if uplink := fromSyncFrame(channel); len(uplink) > len(samples) {
			samples = uplink
		}
	}
	if samples != nil {
		return samples, true, nil
	}
	return slices.MaxFunc(channels, func(a, b []int16) int { return cmp.Compare(energy(a), energy(b)) }), false, nil
}

// fromSyncFrame gives nil if there is none. Finding one takes no tables.
func fromSyncFrame(channel []int16) []int16 {
	listener := modem.NewListener(nil)
	for _, event := range append(slices.Clone(listener.Listen(channel)), listener.Flush()...) {
		if event.Kind == modem.EventSync {
			return channel[max(0, event.At-leadIn)*modem.SampleRate/time.Second:]
		}
	}
	return nil
}

func energy(samples []int16) (sum int64) {
	for _, sample := range samples {
		sum += int64(sample) * int64(sample)
	}
	return sum
}
