package uplink

import (
	"bytes"
	"slices"
	"testing"

	"github.com/ecallctl/ecallctl/internal/format/wavfile"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/modemtest"
	"github.com/ecallctl/ecallctl/modem"
)

func TestRead(t *testing.T) {
	uplink, downlink := modemtest.RecordTransfer(t)
	read := func(channels ...[]int16) ([]int16, bool) {
		samples, found, err := Read(bytes.NewReader(wavfile.Encode(channels...)))
		testkit.Check(t, err)
		return samples, found
	}

	// The raised downlink is the louder channel, and INITIATION comes first.
	samples, found := read(downlink, uplink)
	if events := modem.NewListener(nil).Listen(samples); !found || len(events) != 2 || events[0].At != leadIn || events[1].Kind != modem.EventMSD {
		t.Errorf("found: %t; the part to play holds %+v", found, events)
	}
	if samples, found := read([]int16{1, -1}, []int16{-900, 900}); found || !slices.Equal(samples, []int16{-900, 900}) {
		t.Errorf("with no sync frame: %v, found: %t", samples, found)
	}
	if samples, _ := read(make([]int16, longestRecording+1)); len(samples) != longestRecording {
		t.Errorf("read %d samples", len(samples))
	}
	if _, _, err := Read(bytes.NewReader(wavfile.Encode(nil))); err == nil {
		t.Error("a file with no audio was taken")
	}
}
