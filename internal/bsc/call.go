package bsc

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/format/layer3"
	"github.com/ecallctl/ecallctl/internal/sip/media"
)

// Setup says what to dial.
type Setup struct {
	// Number has digits, after a plus if it is international. Without one the call
	// is an EMERGENCY SETUP.
	Number string
	// Category is left out of an EMERGENCY SETUP if it is zero.
	Category ecflags.Category
	// Sent, if set, is called when the setup has left.
	Sent func()
}

// The elements of call control (TS 24.008 10.5.4).
const (
	ieBearer    = 0x04
	ieCallCause = 0x08
	ieCategory  = 0x2e
	ieCalled    = 0x5e

	causeNormalClearing = 16
	causeStatusEnquiry  = 30
	// causeUnspecified stands for a cause that the network did not give.
	causeUnspecified = 31
)

// callState has the numbers of TS 24.008 5.1.2.1.
type callState byte

const (
	null           callState = 0
	initiated      callState = 1
	proceeding     callState = 3
	delivered      callState = 4
	active         callState = 10
	disconnecting  callState = 11
	releaseRequest callState = 19
)

// Call is a call from the mobile.
type Call struct {
	*connection
	media    *media.Session
	state    callState
	assigned bool

	ctx context.Context
	end context.CancelCauseFunc
	// served is closed when the goroutine that serves an active call has ended.
	served chan struct{}
	bug    error
}

// Dial places a call, and gives it once it is answered and has its channel. The wait
// for that ends with answering; the call lasts no longer than ctx, and must be closed.
func (b *BSC) Dial(ctx, answering context.Context, setup Setup, session *media.Session) (*Call, error) {
	const serviceCall, serviceEmergency = 1, 2
	service := byte(serviceCall)
	if setup.Number == "" {
		service = serviceEmergency
	}
	c := &Call{media: session, served: make(chan struct{})}
	c.connection = b.open(layer3.CMServiceRequest, slices.Concat([]byte{noKey | service}, withLength(classmark2), b.config.identity(identityIMSI)))
	c.call = c
	if err := c.establish(answering, setup); err != nil {
		_ = c.hangUp() // The first error says more.
		return nil, err
	}
	c.ctx, c.end = context.WithCancelCause(ctx)
	go func() {
		defer close(c.served)
		c.bug = panics.Catch(func() { c.end(c.await(c.ctx, "the end of the call", func() bool { return false })) })
		c.end(c.bug)
	}()
	return c, nil
}

func (c *Call) establish(ctx context.Context, setup Setup) error {
	if err := c.await(ctx, nameOf(cmServiceAccept), func() bool { return c.accepted }); err != nil {
		return err
	}
	k, body := setup.message(c.speech().bearer)
	c.sendDTAP(k, body...)
	c.state = initiated
	if setup.Sent != nil {
		setup.Sent()
	}
	err := c.await(ctx, nameOf(connectMessage), func() bool { return c.state == active && c.assigned })
	if errors.Is(err, ErrNoMSC) && ctx.Err() != nil {
		return ErrNoAnswer
	}
	return err
}

// message follows TS 24.008 9.3.8 and 9.3.23.2.
func (s Setup) message(bearer []byte) (kind, []byte) {
	const unknownISDN, internationalISDN = 0x81, 0x91
	body := tlv(ieBearer, bearer...)
	switch digits, international := strings.CutPrefix(s.Number, "+"); {
	case international:
		return layer3.Setup, append(body, tlv(ieCalled, layer3.AppendDigits([]byte{internationalISDN}, digits)...)...)
	case digits != "":
		return layer3.Setup, append(body, tlv(ieCalled, layer3.AppendDigits([]byte{unknownISDN}, digits)...)...)
	case s.Category != 0:
		body = append(body, tlv(ieCategory, byte(s.Category))...)
	}
	return layer3.EmergencySetup, body
}

// Context ends when either side ends the call.
func (c *Call) Context() context.Context { return c.ctx }

// Close hangs up. It fails if the MSC did not confirm that, or with a bug of ours.
func (c *Call) Close() error {
	c.end(nil)
	<-c.served
	return errors.Join(c.bug, c.hangUp())
}

func (c *Call) hangUp() error {
	if !c.released && slices.Contains([]callState{initiated, proceeding, delivered, active}, c.state) {
		c.sendDTAP(layer3.Disconnect, ownCause(causeNormalClearing)...)
		c.state = disconnecting
	}
	if err := c.close(); err != nil && c.state != null {
		return fmt.Errorf("%w: waiting for RELEASE: %w", ErrNoMSC, err)
	}
	return nil
}

// take follows TS 24.008 5.2.1 and 5.4.
func (c *Call) take(m message) {
	const codingGSM = 0xc0
	settingUp := slices.Contains([]callState{initiated, proceeding, delivered}, c.state)
	switch {
	case m.kind == assignmentRequest:
		c.assign(m.body)
	case m.kind == callProceeding && c.state == initiated:
		c.state = proceeding
	case m.kind == alerting && settingUp:
		c.state = delivered
	case m.kind == connectMessage && settingUp:
		c.sendDTAP(connectAcknowledge)
		c.state = active
	case m.kind == statusEnquiry:
		c.sendDTAP(status, append(ownCause(causeStatusEnquiry), codingGSM|byte(c.state))...)
	case m.kind == layer3.Disconnect:
		cause, _, _ := layer3.CutLV(m.body)
		c.sendDTAP(layer3.Release)
		c.cleared(releaseRequest, cause)
	case m.kind == layer3.Release:
		c.sendDTAP(layer3.ReleaseComplete)
		c.cleared(null, element(m.body, ieCallCause, nil))
	case m.kind == layer3.ReleaseComplete:
		c.cleared(null, element(m.body, ieCallCause, nil))
	}
}

// A cause (TS 24.008 10.5.4.11). The high bit marks the last octet of a group.
//
//	| coding, location | recommendation, if the group goes on | value |
const lastOctet = 0x80

func (c *Call) cleared(next callState, cause []byte) {
	at := 1
	if octet(cause, 0)&lastOctet == 0 {
		at++
	}
	value := int(octet(cause, at) &^ lastOctet)
	if value == 0 {
		value = causeUnspecified
	}
	c.state = next
	c.fail(ClearedError{value})
}

func ownCause(value byte) []byte {
	const codingGSMFromUser = 0x60
	return withLength([]byte{lastOctet | codingGSMFromUser, lastOctet | value})
}
