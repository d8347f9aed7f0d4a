package recording

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/format/wavfile"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/modem"
)

// recordTransfer gives both directions of a transfer in push mode.
func recordTransfer(t *testing.T) (uplink, downlink []int16) {
	vehicle, err := modem.NewVehicle(modem.VehicleConfig{MSD: []byte{1}, Push: true})
	testkit.Check(t, err)
	psap := modem.NewPSAP(modem.PSAPConfig{Push: true})
	var up, down modem.Frame
	for !psap.Finished() {
		vehicle.Process(&down, &up)
		psap.Process(&up, &down)
		uplink, downlink = append(uplink, up[:]...), append(downlink, down[:]...)
	}
	return uplink, downlink
}

func TestChannels(t *testing.T) {
	uplink, downlink := recordTransfer(t)
	var opposed []int16
	for _, sample := range uplink {
		opposed = append(opposed, -sample)
	}

	for want, channels := range map[string][][]int16{
		"1:initiation*4 2:start*5 1:sync*1 2:nack*2 1:msd*1 2:ack*5 2:al-ack*5": {uplink, downlink},
		"1:initiation*4 1:sync*1 1:msd*1":                                       {uplink, opposed},
		"2:initiation*4 2:sync*1 2:msd*1":                                       {nil, uplink, uplink},
	} {
		heard, err := Read(bytes.NewReader(wavfile.Encode(channels...)), nil)
		testkit.Check(t, err)
		var runs []string
		for _, run := range heard.Runs() {
			runs = append(runs, fmt.Sprintf("%d:%s*%d", run.Channel, run.Kind, run.Count))
		}
		if got := strings.Join(runs, " "); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestReadUplink(t *testing.T) {
	uplink, downlink := recordTransfer(t)
	read := func(channels ...[]int16) ([]int16, bool) {
		samples, found, err := ReadUplink(bytes.NewReader(wavfile.Encode(channels...)))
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
	if _, _, err := ReadUplink(bytes.NewReader(wavfile.Encode(nil))); err == nil {
		t.Error("a file with no audio was taken")
	}
}
