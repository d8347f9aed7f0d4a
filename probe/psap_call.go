package probe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/ngecall"
	"github.com/ecallctl/ecallctl/internal/sip/ua"
	"github.com/ecallctl/ecallctl/msd"
)

// maxMSDs bounds the MSDs kept of one call.
const maxMSDs = 32

// PSAPCall is what a test PSAP saw of one call.
type PSAPCall struct {
	CallID  string    `json:"call_id"`
	Started time.Time `json:"started"`
	// Source is the host and port that the INVITE came from.
	Source string `json:"source"`
	From   string `json:"from"`
	// URI is the Request-URI.
	URI  string `json:"uri"`
	SIPI bool   `json:"sip_i,omitempty"`
	// Status is the PSAP's final response.
	Status int `json:"status"`
	// Problem says why the PSAP could not answer, hear, or get an ACK or a second MSD.
	Problem  string  `json:"problem,omitempty"`
	Duration float64 `json:"duration_ms"`

	// ReceivedMSD is the first MSD, and zero if none came.
	ReceivedMSD
	// Updates holds the later ones.
	Updates []ReceivedMSD `json:"updates,omitempty"`
	// EchoMeasured tells that the caller asked for the echo measurement's signal.
	EchoMeasured bool `json:"echo_measured,omitempty"`

	// Codec is named as in [Options.Codec].
	Codec  string  `json:"codec,omitempty"`
	RTP    RTP     `json:"rtp,omitzero"`
	Events []Event `json:"events,omitempty"`
}

// Carrier is what brought an MSD to the PSAP.
type Carrier string

// The carriers.
const (
	ByInvite Carrier = "invite"
	ByInfo   Carrier = "info"
	ByModem  Carrier = "inband"
)

// ReceivedMSD is an MSD as it arrived.
type ReceivedMSD struct {
	Via Carrier `json:"msd_via,omitempty"`
	// At is the time since the INVITE in milliseconds.
	At float64 `json:"msd_ms,omitempty"`
	// Hex is the message, without the modem's padding if it could be decoded.
	Hex string `json:"msd_hex,omitempty"`
	// MSD is nil if nothing could be decoded, and then Error says why.
	MSD   *msd.MSD `json:"msd,omitempty"`
	Error string   `json:"msd_error,omitempty"`
}

// callTaker is the state of one call at a test PSAP.
type callTaker struct {
	config PSAPConfig
	in     *ua.UAS
	report PSAPCall

	mu   sync.Mutex
	msds []ReceivedMSD
}

// take handles a call until it ends.
func take(in *ua.UAS, config PSAPConfig) PSAPCall {
	t := &callTaker{config: config, in: in, report: PSAPCall{
		CallID: in.Invite.Headers.Get("Call-ID"), Started: time.Now(), Source: in.Source,
		From: sip.URIOf(in.Invite.Headers.Get("From")), URI: in.Invite.URI, SIPI: in.IsSIPI(),
	}}
	ctx, cancel := context.WithTimeout(in.Context(), config.MaxDuration)
	defer cancel()
	var err error
	in.Guard(func() { err = t.run(ctx) })
	if err := cmp.Or(in.Bug(), err, t.shortcoming()); err != nil {
		t.report.Problem = err.Error()
	}

	report := t.report
	report.Status, report.RTP = in.Status(), countsOf(in.Media.Stats())
	if report.Status == sip.StatusOK {
		report.Codec = in.Media.Remote().Codec.Label()
	}
	report.Duration = milliseconds(time.Since(report.Started))
	slices.SortStableFunc(t.msds, func(a, b ReceivedMSD) int { return cmp.Compare(a.At, b.At) })
	if len(t.msds) > 0 {
		report.ReceivedMSD, report.Updates = t.msds[0], t.msds[1:]
	}
	return report
}

// shortcoming tells what was amiss with a call that has ended.
func (t *callTaker) shortcoming() error {
	if t.in.Status() != sip.StatusOK {
		return nil
	}
	select {
	case <-t.in.Confirmed():
	default:
		return errors.New("the answer got no ACK")
	}
	if len(t.msds) == 0 {
		return t.in.Media.Remote().Codec.Check()
	}
	return nil
}

func (t *callTaker) run(ctx context.Context) error {
	ack, hasMSD := t.acknowledge()
	if t.config.Misbehave == BusyWithAcknowledgement {
		t.in.Reject(sip.StatusBusyHere, ack)
		return nil
	}
	if err := t.in.Ring(); err != nil {
		return err
	}
	if t.config.Misbehave == NeverAnswer {
		<-ctx.Done()
		if t.in.Status() == 0 {
			t.in.Reject(sip.StatusTemporarilyUnavailable, sip.Content{})
		}
		return nil
	}
	if areStandIns(t.config.Tables) {
		ack.Headers = append(ack.Headers, standInHeader)
	}
	if err := t.in.Answer(ack); err != nil {
		return err
	}

	var audio sync.WaitGroup
	defer audio.Wait()
	audio.Go(func() { t.in.Guard(func() { t.talk(ctx, hasMSD) }) })
	var err error
	if hasMSD && t.config.RequestMSD {
		err = t.requestMSD(ctx)
	}
	t.collectUpdates(ctx)
	return err
}

// acknowledge takes the INVITE's MSD. It gives the control block for the final
// response (RFC 8147 section 6), and whether that is a positive one.
func (t *callTaker) acknowledge() (sip.Content, bool) {
	block, found := ngecall.ReadMSD(t.in.Invite)
	if !found || t.config.Misbehave == NoAcknowledgement || t.config.Misbehave == Silence {
		return sip.Content{}, false
	}
	usable := t.note(ByInvite, block.Data, time.Since(t.report.Started)) && t.config.Misbehave != NegativeAcknowledgement
	control := ngecall.Control{ID: contentID("ack", 1), Acks: []ngecall.Ack{{Received: &usable, Ref: block.ID}}}
	return control.Content(), usable
}

// note records an MSD, and reports whether it locates a vehicle.
func (t *callTaker) note(via Carrier, data []byte, at time.Duration) bool {
	message, err := msd.Decode(data)
	arrived := ReceivedMSD{Via: via, At: milliseconds(at), MSD: message}
	if err != nil {
		arrived.Error = err.Error()
	} else if via == ByModem {
		data = data[:message.Length]
	}
	arrived.Hex = fmt.Sprintf("%X", data[:min(len(data), msd.MaxSize)])
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.msds) < maxMSDs {
		t.msds = append(t.msds, arrived)
	}
	return message != nil
}

// talk keeps the audio flowing until the call ends, with the modem if it is needed.
func (t *callTaker) talk(ctx context.Context, hasMSD bool) {
	answered := time.Since(t.report.Started)
	audio := newPSAPAudio(t.config, !hasMSD, func(data []byte, at time.Duration) { t.note(ByModem, data, answered+at) })
	t.in.Media.Run(ctx, audio)
	t.report.Events, t.report.EchoMeasured = inOrder(audio.events), audio.measured
}

func (t *callTaker) requestMSD(ctx context.Context) error {
	select {
	case <-t.in.Confirmed():
	case <-ctx.Done():
		return nil
	}
	// The caller's BYE can overtake its 200, but should not cut the wait short.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), infoTimeout)
	defer cancel()
	request := ngecall.Control{ID: contentID("request", 1), Requests: []ngecall.Request{ngecall.SendMSD}}
	return t.in.Info(ctx, request.Content())
}

// collectUpdates notes the MSDs that come by INFO, until the call ends.
func (t *callTaker) collectUpdates(ctx context.Context) {
	for ctx.Err() == nil || len(t.in.Infos()) > 0 {
		select {
		case info := <-t.in.Infos():
			if block, found := ngecall.ReadMSD(info); found {
				t.note(ByInfo, block.Data, time.Since(t.report.Started))
			}
		case <-ctx.Done():
		}
	}
}
