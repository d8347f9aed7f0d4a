package probe

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/ngecall"
	"github.com/ecallctl/ecallctl/internal/sip/ua"
	"github.com/ecallctl/ecallctl/msd"
)

const (
	// updateChance is how long an acknowledged call stays up for the PSAP to ask
	// for another MSD, and updateWait how long if it is expected to.
	updateChance = time.Second
	updateWait   = 10 * time.Second
	// maxRequests is how many of the PSAP's INFO requests are served.
	maxRequests = 8
	// infoTimeout limits the wait for the response to an INFO.
	infoTimeout = 5 * time.Second
)

var notAsked = failed(NoUpdate, "the PSAP did not ask for a second MSD")

func contentID(kind string, n int) string { return fmt.Sprintf("%s%d@%s", kind, n, domain) }

// judgeAck notes what a final response says about the INVITE's MSD.
func (v *vehicle) judgeAck(res sip.Message) verdict {
	end := ackVerdict(res, contentID("msd", 1))
	if end.reason == OK || end.reason == BusyWithAck {
		v.result.MSDDelivered, v.result.Timings.MSD = true, v.result.Timings.Answer
	}
	return end
}

// ackVerdict reads the acknowledgement of the MSD with this Content-ID from a
// final response (RFC 8147 sections 6 and 9.1.1).
func ackVerdict(res sip.Message, id string) verdict {
	control, err := ngecall.ReadControl(res)
	if err != nil {
		return verdict{NoAck, err.Error()}
	}
	end := failed(NoAck, "the %d has no acknowledgement: some part of the path is not NG-eCall", res.Status)
	for _, ack := range control.Acks {
		switch {
		case strings.TrimSpace(ack.Ref) != id:
			end = failed(WrongAck, "the %d acknowledges %q, but the MSD was %q", res.Status, ack.Ref, id)
		case ack.Received == nil || !*ack.Received:
			return failed(MSDRejected, `the %d acknowledges the MSD without received="true"`, res.Status)
		case res.Status >= 300:
			return failed(BusyWithAck, "the final response was %d", res.Status)
		default:
			return passed
		}
	}
	return end
}

func (v *vehicle) converseNG(call *ua.UAC) verdict {
	end := v.judgeAck(call.Final)
	v.result.FellBack = end.reason == NoAck && !v.options.NoFallback
	if v.result.FellBack {
		end = v.talkOn(call)
		switch {
		case end == notAsked:
			end = passed // It may have asked by INFO.
		case end.reason != OK:
			end.detail = "the answer had no acknowledgement, and in-band: " + end.detail
		}
	}
	if end.reason != OK {
		return end
	}
	if v.result.FellBack {
		return v.serveRequests(call)
	}
	// The acknowledgement alone decides, so a fault of the audio is only noted.
	if audio := v.checkMedia(call); audio.reason != OK {
		end = v.serveRequests(call)
		end.detail = cmp.Or(end.detail, "no audio: "+audio.detail)
		return end
	}

	// The audio flows meanwhile, as a PSAP expects of a call that is up.
	talking, stop := context.WithCancel(call.Context())
	r := &recorder{session: call.Media}
	var audio sync.WaitGroup
	audio.Go(func() { call.Guard(func() { r.run(talking, newListener(v.options.Tables, updateWait+infoTimeout)) }) })
	end = v.serveRequests(call)
	stop()
	audio.Wait()
	v.keep(r)
	return end
}

// serveRequests answers what the PSAP asks by INFO, until it stops asking.
func (v *vehicle) serveRequests(call *ua.UAC) verdict {
	for n := range maxRequests {
		wait, end := updateChance, passed
		if v.options.ExpectUpdate && v.result.Updates == 0 {
			wait, end = updateWait, notAsked
		}
		select {
		case info := <-call.Infos():
			if err := v.serveRequest(call, info, n); err != nil {
				return verdict{NoUpdate, err.Error()}
			}
		case <-time.After(wait):
			return end
		case <-call.Context().Done():
			return end
		}
	}
	if v.options.ExpectUpdate && v.result.Updates == 0 {
		return notAsked
	}
	return passed
}

// serveRequest sends a fresh MSD in an INFO of our own, and refuses whatever else
// a control block asks for (RFC 8147 section 9.1.3).
func (v *vehicle) serveRequest(call *ua.UAC, info sip.Message, n int) error {
	control, err := ngecall.ReadControl(info)
	if err != nil {
		return err
	}
	var refusals []ngecall.ActionResult
	for _, request := range control.Requests {
		if refusal, refused := request.Refusal(); refused {
			refusals = append(refusals, refusal)
		}
	}
	// A PSAP may hang up as soon as it has the MSD, and its 200 still counts.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(call.Context()), infoTimeout)
	defer cancel()
	if len(refusals) > 0 {
		reply := ngecall.Control{ID: contentID("refusal", n+1), Acks: []ngecall.Ack{{Ref: control.ID, Results: refusals}}}
		if err := call.Info(ctx, reply.Content()); err != nil {
			return err
		}
	}
	if len(refusals) == len(control.Requests) {
		return nil
	}
	update, err := laterMSD(v.msd, v.result.Updates+1)
	if err == nil {
		err = call.Info(ctx, ngecall.MSD{ID: contentID("msd", v.result.Updates+2), Data: update}.Content())
	}
	if err == nil {
		v.result.Updates++
	}
	return err
}

// laterMSD gives an MSD as it is sent again, with a higher message identifier.
func laterMSD(encoded []byte, repetition int) ([]byte, error) {
	message, err := msd.Decode(encoded)
	if err != nil {
		return nil, err
	}
	message.MessageID += uint8(repetition)
	return message.Encode()
}
