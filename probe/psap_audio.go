package probe

import (
	"time"

	"github.com/ecallctl/ecallctl/echometer"
	"github.com/ecallctl/ecallctl/modem"
)

// updatePause stands for the time that a call taker needs to ask for a second
// MSD. It is long enough for a canceller that a tone disabled to come back.
const updatePause = time.Second

// psapAudio is the test PSAP's end of a call's audio: its modem, and its part in
// an echo measurement whenever the caller asks for one.
type psapAudio struct {
	timeline
	config PSAPConfig
	// onMSD is told of each MSD, with the time since the answer.
	onMSD func(data []byte, at time.Duration)

	modem    *psapModem // nil unless a transfer is under way
	meter    echometer.PSAP
	measured bool
	// updateDue is when to ask for a second MSD, or 0.
	updateDue time.Duration
	msds      int
}

func newPSAPAudio(config PSAPConfig, needsMSD bool, onMSD func([]byte, time.Duration)) *psapAudio {
	a := &psapAudio{config: config, onMSD: onMSD}
	a.stopModem()
	if needsMSD && config.Mode != VoiceOnly && config.Misbehave != Silence {
		a.startModem(config.Mode == Push)
	}
	return a
}

func (a *psapAudio) startModem(push bool) {
	a.modem = &psapModem{PSAP: modem.NewPSAP(modem.PSAPConfig{Push: push, PlainDownlink: a.config.PlainDownlink, Tables: a.config.Tables})}
	a.handOver(a.modem)
}

func (a *psapAudio) stopModem() {
	a.modem = nil
	a.handOver(&player{})
}

// Transmit implements [media.Endpoint].
func (a *psapAudio) Transmit(frame []int16) bool {
	switch {
	case a.modem != nil && a.modem.Finished():
		a.noteExpiry(a.modem.Report().Expired)
		if a.config.RequestMSD && a.msds == 1 && a.modem.State() == modem.PSAPDone {
			a.updateDue = a.now() + updatePause
		}
		a.stopModem()
	case a.updateDue > 0 && a.now() >= a.updateDue:
		a.updateDue = 0
		a.startModem(false)
	}
	a.transmit((*modem.Frame)(frame))
	a.meter.Transmit((*modem.Frame)(frame))
	return true
}

// Receive implements [media.Endpoint].
func (a *psapAudio) Receive(frame []int16) {
	if a.config.Misbehave == Silence {
		return
	}
	a.receive((*modem.Frame)(frame))
	if a.modem != nil && a.modem.State() == modem.PSAPAcknowledging && !a.modem.taken {
		a.modem.taken = true
		a.msds++
		a.onMSD(a.modem.Report().MSD, a.now())
	}
	switch request := a.meter.Receive((*modem.Frame)(frame)); request {
	case echometer.Measure:
		a.measured = true
		a.stopModem()
	case echometer.PlainDownlink, echometer.RaisedDownlink:
		plain := request == echometer.PlainDownlink
		if a.modem != nil && a.msds == 0 && plain != a.config.PlainDownlink {
			a.config.PlainDownlink = plain
			a.startModem(a.config.Mode == Push)
		}
	}
}

// psapModem is the modem of the test PSAP.
type psapModem struct {
	*modem.PSAP
	state modem.PSAPState
	// taken tells that its MSD has been passed on.
	taken bool
}

var psapSignals = map[modem.PSAPState]modem.EventKind{
	modem.PSAPRequesting:    modem.EventStart,
	modem.PSAPReceiving:     modem.EventNack,
	modem.PSAPAcknowledging: modem.EventAck,
}

func (m *psapModem) transmit(frame *modem.Frame) (began modem.EventKind) {
	if state := m.State(); state != m.state {
		m.state, began = state, psapSignals[state]
	}
	m.Transmit(frame)
	return began
}
