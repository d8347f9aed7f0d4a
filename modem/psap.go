package modem

import "time"

// PSAPState is where a [PSAP] is in its transfer.
type PSAPState string

// The states of a [PSAP].
const (
	PSAPAwaitingInitiation PSAPState = "awaiting-initiation" // silent
	PSAPRequesting         PSAPState = "requesting"          // sends START
	PSAPReceiving          PSAPState = "receiving"           // sends NACK
	PSAPAcknowledging      PSAPState = "acknowledging"       // sends ACK, then AL-ACK
	PSAPDone               PSAPState = "done"
	PSAPTimedOut           PSAPState = "timed-out"
)

var psapStates = map[PSAPState]stateRow[PSAPState]{
	PSAPAwaitingInitiation: {T4, map[trigger]PSAPState{
		onInitiation: PSAPRequesting,
		onTimeout:    PSAPTimedOut,
	}},
	PSAPRequesting: {T8, map[trigger]PSAPState{
		onSync:    PSAPReceiving,
		onTimeout: PSAPTimedOut,
	}},
	PSAPReceiving: {T8, map[trigger]PSAPState{
		onSync:       PSAPReceiving,
		onUplinkLost: PSAPRequesting,
		onMSD:        PSAPAcknowledging,
		onTimeout:    PSAPTimedOut,
	}},
	PSAPAcknowledging: {"", map[trigger]PSAPState{
		onAllSent: PSAPDone,
	}},
	PSAPDone:     {},
	PSAPTimedOut: {},
}

// acksToSend is how often each layer's ACK is repeated.
const acksToSend = 5

// PSAPConfig says how a [PSAP] behaves.
type PSAPConfig struct {
	// Push waits in silence for INITIATION. Otherwise the PSAP sends START at once.
	Push bool
	// PlainDownlink sends the uplink's preamble instead of the raised one, which
	// is louder so that an echo canceller takes it for double talk.
	PlainDownlink bool
	// ALAck is sent after the link-layer ACKs, unless NoALAck is set.
	ALAck   ALAck
	NoALAck bool
	Tables  *Tables
	Timers  Timers
}

// PSAPReport is what a [PSAP] has seen. Times count from its first frame, and
// are zero for what has not happened.
type PSAPReport struct {
	// Initiated is when a push PSAP recognised INITIATION.
	Initiated time.Duration
	// Synced is when the PSAP first recognised an uplink.
	Synced time.Duration
	// Received is when MSD, all 140 bytes, passed its CRC.
	Received time.Duration
	MSD      []byte
	// Mode is that of the latest uplink, and Versions how many of its redundancy
	// versions the MSD took.
	Mode     Mode
	Versions int
	// Restarts counts the uplinks that were given up for a return to START.
	Restarts int
	// Expired is the timer that ended the transfer, if one did.
	Expired Timer
}

// PSAP is the answering end of one transfer.
type PSAP struct {
	config   PSAPConfig
	machine  machine[PSAPState]
	receiver *receiver
	report   PSAPReport
	msd      [MSDBytes]byte

	message message
	unsent  []int16
	acks    int // of both layers, begun so far
}

// NewPSAP gives a PSAP that has just answered a call.
func NewPSAP(config PSAPConfig) *PSAP {
	first := PSAPRequesting
	if config.Push {
		first = PSAPAwaitingInitiation
	}
	return &PSAP{
		config:   config,
		machine:  newMachine(psapStates, first, config.Timers),
		receiver: newReceiver(config.Tables, true),
	}
}

// Receive takes a frame of the uplink. It gives what it heard, in a slice that
// the next call reuses.
func (p *PSAP) Receive(in *Frame) []Event {
	events := p.receiver.process(in)
	for i := range events {
		p.hear(&events[i])
	}
	if !p.receiver.uplink.active && p.machine.fire(onUplinkLost) {
		p.report.Restarts++
	}
	return events
}

// Transmit fills a frame of the downlink. Timers and the report's times count
// these frames, so they run on when the uplink stalls.
func (p *PSAP) Transmit(out *Frame) {
	p.send(out)
	if timer, ok := p.machine.tick(); ok {
		p.report.Expired, p.unsent = timer, nil
	}
}

// Process is Transmit and Receive for 20 ms in which both directions keep step.
// The two frames may be the same.
func (p *PSAP) Process(in, out *Frame) []Event {
	heard := *in
	p.Transmit(out)
	return p.Receive(&heard)
}

// State gives the PSAP's state.
func (p *PSAP) State() PSAPState { return p.machine.state }

// Finished reports whether the transfer is over, for better or worse.
func (p *PSAP) Finished() bool { return p.machine.finished() }

// Report gives what has happened so far. Its MSD is a copy.
func (p *PSAP) Report() PSAPReport {
	report := p.report
	if report.Versions > 0 {
		report.MSD = append(report.MSD, p.msd[:]...)
	}
	return report
}

func (p *PSAP) hear(event *Event) {
	switch {
	case event.Kind == EventInitiation && p.machine.fire(onInitiation):
		p.report.Initiated = p.machine.now
	case event.Kind == EventSync && p.machine.fire(onSync):
		p.report.Mode = event.Mode
		if p.report.Synced == 0 {
			p.report.Synced = p.machine.now
		}
	case event.Kind == EventMSD && p.machine.fire(onMSD):
		p.msd, p.report.Received, p.report.Versions = event.MSD, p.machine.now, event.Versions
	}
}

// send lets a message finish before the next begins, so that the vehicle keeps its timing.
func (p *PSAP) send(out *Frame) {
	if len(p.unsent) == 0 && p.writeMessage() {
		p.unsent = p.message[:]
	}
	clear(out[:])
	p.unsent = p.unsent[copy(out[:], p.unsent):]
}

// writeMessage reports whether the state has a message to send.
func (p *PSAP) writeMessage() bool {
	tables, form := p.receiver.tables, raisedPreamble
	if p.config.PlainDownlink {
		form = plainPreamble
	}
	switch state := p.State(); {
	case state == PSAPRequesting:
		tables.writeLinkMessage(&p.message, wordStart, form)
	case state == PSAPReceiving:
		tables.writeLinkMessage(&p.message, wordNack, form)
	case state == PSAPAcknowledging && p.acks < acksToSend:
		tables.writeLinkMessage(&p.message, wordAck, form)
		p.acks++
	case state == PSAPAcknowledging && p.acks < 2*acksToSend && !p.config.NoALAck:
		tables.writeALAck(&p.message, p.config.ALAck, form)
		p.acks++
	default:
		p.machine.fire(onAllSent)
		return false
	}
	return true
}
