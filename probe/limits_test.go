package probe

import (
	"bytes"
	"context"
	"testing"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/ngecall"
	"github.com/ecallctl/ecallctl/internal/sip/ua"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestTranscriptIsBounded(t *testing.T) {
	var kept transcript
	for range maxMessages + 1 {
		kept.add(false, sip.Hop{}, bytes.Repeat([]byte("a"), maxMessageBytes+1))
	}
	if all := kept.all(); len(all) != maxMessages || len(all[0].Text) != maxMessageBytes {
		t.Errorf("kept %d messages of %d bytes", len(all), len(all[0].Text))
	}
}

func TestPSAPKeepsOnlySoManyMSDs(t *testing.T) {
	var taker callTaker
	for range maxMSDs + 1 {
		taker.note(ByInfo, []byte{3}, 0)
	}
	if len(taker.msds) != maxMSDs {
		t.Errorf("kept %d", len(taker.msds))
	}
}

func TestVehicleServesOnlySoManyRequests(t *testing.T) {
	greedy, err := ua.Listen("127.0.0.1:0", ua.ServerConfig{MaxCalls: 1, InfoPackage: ngecall.InfoPackage, Handle: func(in *ua.UAS) {
		ack, _ := (&callTaker{in: in}).acknowledge()
		if in.Answer(ack) != nil {
			return
		}
		request := ngecall.Control{ID: contentID("request", 1), Requests: []ngecall.Request{ngecall.SendMSD}}
		for in.Info(in.Context(), request.Content()) == nil {
			select {
			case <-in.Infos():
			case <-in.Context().Done():
			}
		}
	}})
	testkit.Check(t, err)
	t.Cleanup(func() { _ = greedy.Shutdown(context.Background()) })
	// A busy machine may end the call sooner, but nothing else ends it later.
	if result := expect(t, OK, Options{Via: greedy.Addr().String(), Kind: NG, ExpectUpdate: true}); result.Updates > maxRequests {
		t.Errorf("sent %d more MSDs", result.Updates)
	}
}
