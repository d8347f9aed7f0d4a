package demo

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	mathrand "math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/format/isup"
	"github.com/ecallctl/ecallctl/internal/lab/voicepath"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/internal/sip/ngecall"
	"github.com/ecallctl/ecallctl/internal/sip/ua"
	"github.com/ecallctl/ecallctl/setup/dtap"
)

const (
	domain = "lab.example"
	// callerNumber is from a range that is reserved for fiction.
	callerNumber = "+447700900123"
	msdContentID = "msd@" + domain
	// patience limits the wait for an answer, and for a PSAP's account of a call.
	patience = 15 * time.Second
)

// harshNLP is the setting of the MSC's canceller: one at which, in the matrix of
// remedies, even the raised downlink does not get through.
var harshNLP = voicepath.NLP{Margin: 6}

// routingNumbers is how the MSC tells the class to the next exchange, since ISUP
// has no field for it. The example plan's numbering reads them back.
var routingNumbers = map[ecflags.Class]string{
	ecflags.Automatic: "1127", ecflags.Ambiguous: "1127", ecflags.Manual: "1126", ecflags.Emergency: "112",
}

// MSC is a mobile switching centre whose emergency trunk leads to a proxy that
// serves the rig's plan. For an NG-eCall it stands in for the IMS core. Each
// call has an echo canceller, which obeys the responses to the INVITE.
type MSC struct {
	Rig *Rig
	// Proxy must be on loopback, because the MSC dials real emergency numbers.
	Proxy netip.AddrPort
	Codec codec.Name
}

// Place makes a call, in real time, and hangs up. It is safe for concurrent use.
func (m MSC) Place(ctx context.Context, call Call) Report {
	if call.Measure {
		return measureTrunk(ctx, m.Proxy, call)
	}
	a := attempt{Report: Report{Call: call, Name: call.Name, CallID: rand.Text() + "@" + domain, Codec: m.Codec, CancellerOffBy: []Signal{}}}
	if err := m.place(ctx, &a); err != nil {
		a.Problem = err.Error()
	}
	return a.Report
}

// attempt is the state of one call.
type attempt struct {
	Report
	network      *voicepath.Network
	sent         []byte // the MSD
	acknowledged bool
}

func (m MSC) place(ctx context.Context, a *attempt) error {
	if !m.Proxy.Addr().IsLoopback() {
		return fmt.Errorf("the lab MSC dials emergency numbers, so its proxy must be on loopback, not at %s", m.Proxy)
	}
	invite, err := a.invite(m.Proxy)
	if err != nil {
		return err
	}
	config := voicepath.DefaultConfig()
	config.Codec, config.Canceller.NLP = m.Codec, harshNLP
	if a.network, err = voicepath.New(config, mathrand.Uint64()); err != nil {
		return err
	}
	defer a.network.Close()

	arrived, forget := m.Rig.await(a.CallID)
	defer forget()
	if err := a.converse(ctx, invite); err != nil {
		return err
	}
	select {
	case arrival := <-arrived:
		a.compare(arrival)
		return nil
	case <-time.After(patience):
		return errors.New("the call was answered, but by none of the lab's PSAPs")
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (a *attempt) invite(proxy netip.AddrPort) (ua.Invite, error) {
	via, err := sip.ParseHop("sip:" + proxy.String())
	if err != nil {
		return ua.Invite{}, err
	}
	cell, err := sip.AccessNetworkInfo(a.Call.Cell)
	if err != nil {
		return ua.Invite{}, err
	}
	if a.Call.MSD != nil {
		if a.sent, err = a.Call.MSD.Encode(); err != nil {
			return ua.Invite{}, err
		}
	}
	invite := ua.Invite{
		Via: via, From: phoneURI(callerNumber), CallID: a.CallID, Timeout: patience, OnResponse: a.obey,
		Content: sip.Content{Headers: sip.Headers{{Name: "P-Access-Network-Info", Value: cell}}},
	}
	if a.Call.Setup == nil {
		a.addNG(&invite)
		return invite, nil
	}
	err = a.addISUP(&invite)
	return invite, err
}

func phoneURI(number string) string { return "sip:" + number + "@" + domain + ";user=phone" }

// addISUP turns the EMERGENCY SETUP into an IAM, carried as SIP-I.
func (a *attempt) addISUP(invite *ua.Invite) error {
	call, err := dtap.Parse(a.Call.Setup)
	if err != nil {
		return err
	}
	if a.Category, a.Dialled = call.Category, routingNumbers[call.Class]; a.Dialled == "" {
		return errors.New("the lab MSC takes only an EMERGENCY SETUP")
	}
	iam, err := isup.NewIAM(a.Dialled, callerNumber)
	if err != nil {
		return err
	}
	// A mobile has no hybrid, so no later exchange need cancel its echo.
	iam.IncludeEchoDevice()
	octets, err := iam.Append(nil)
	invite.URI, invite.Content.Parts = phoneURI(a.Dialled), []sip.Part{sip.ISUPPart(octets)}
	return err
}

// addNG names the class by a URN, and attaches the MSD (RFC 8147).
func (a *attempt) addNG(invite *ua.Invite) {
	class := ecflags.Emergency
	if m := a.Call.MSD; m != nil {
		class = ecflags.Manual
		if m.Automatic {
			class = ecflags.Automatic
		}
		invite.InfoPackage = ngecall.InfoPackage
		invite.Content = invite.Content.With(ngecall.MSD{ID: msdContentID, Data: a.sent}.Content())
	}
	a.Dialled, invite.URI = class.URN(), class.URN()
}

// obey switches the canceller off if a response says that a later exchange has
// one (bit N, Q.764 2.7), or that none is wanted (RFC 3108). Nothing else does.
func (a *attempt) obey(response sip.Message) {
	parts, _ := response.Parts()
	for _, part := range parts {
		var off bool
		var signal Signal
		switch {
		case part.Is(sip.TypeISUP):
			if message, err := isup.Parse(part.Raw); err == nil {
				off, _ = message.EchoDevice()
			}
			signal = ISUPSignal
		case part.Is(sip.TypeSDP):
			remote, err := media.ParseSDP(part.Raw)
			off, signal = err == nil && remote.EchoCancellerOff, SDPSignal
		}
		if off {
			a.network.Canceller.Switch(false)
			a.noteSignal(signal)
		}
	}
}

func (a *attempt) noteSignal(signal Signal) {
	if !slices.Contains(a.CancellerOffBy, signal) {
		a.CancellerOffBy = append(a.CancellerOffBy, signal)
	}
}

// converse dials, lets the caller do what it called for, and hangs up.
func (a *attempt) converse(ctx context.Context, invite ua.Invite) error {
	call, err := ua.Dial(ctx, invite)
	if err != nil {
		return err
	}
	defer call.Close()
	if status := call.Final.Status; status != sip.StatusOK {
		return fmt.Errorf("the call was refused with %d", status)
	}
	if call.MediaErr != nil {
		return call.MediaErr
	}
	if control, err := ngecall.ReadControl(call.Final); err == nil {
		a.acknowledged = slices.ContainsFunc(control.Acks, func(ack ngecall.Ack) bool {
			return ack.Ref == msdContentID && ack.Received != nil && *ack.Received
		})
	}
	return a.talk(call.Context(), call.Media)
}

// compare holds what the PSAP got against what was sent.
func (a *attempt) compare(seen arrival) {
	a.PSAP, a.PSAPModem = seen.psap.ID, seen.psap.Modem
	a.MSD, a.MSDVia, a.MSDAt = seen.call.MSD, seen.call.Via, math.Round(seen.call.At)/1000
	a.MSDReceived = a.sent != nil && seen.call.Hex == fmt.Sprintf("%X", a.sent)
	a.MSDDelivered = a.MSDReceived && a.acknowledged
}
