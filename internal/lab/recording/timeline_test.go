package recording

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/format/wavfile"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/modemtest"
)

func TestChannels(t *testing.T) {
	uplink, downlink := modemtest.RecordTransfer(t)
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
