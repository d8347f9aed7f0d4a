package modem

import (
	"errors"
	"time"
)

// VehicleState is where a [Vehicle] is in its transfer.
type VehicleState string

// The states of a [Vehicle].
const (
	VehicleInitiating    VehicleState = "initiating"
	VehicleAwaitingStart VehicleState = "awaiting-start"
	VehicleSending       VehicleState = "sending"
	VehicleAwaitingALAck VehicleState = "awaiting-al-ack"
	VehicleDone          VehicleState = "done"
	VehicleTimedOut      VehicleState = "timed-out"
)

var vehicleStates = map[VehicleState]stateRow[VehicleState]{
	VehicleInitiating: {T3, map[trigger]VehicleState{
		onStart:   VehicleSending,
		onTimeout: VehicleAwaitingStart,
	}},
	VehicleAwaitingStart: {T5, map[trigger]VehicleState{
		onStart:   VehicleSending,
		onTimeout: VehicleTimedOut,
	}},
	VehicleSending: {T7, map[trigger]VehicleState{
		onStart:   VehicleSending,
		onAck:     VehicleAwaitingALAck,
		onALAck:   VehicleDone,
		onTimeout: VehicleTimedOut,
	}},
	VehicleAwaitingALAck: {T6, map[trigger]VehicleState{
		onALAck:   VehicleDone,
		onTimeout: VehicleTimedOut,
	}},
	VehicleDone:     {},
	VehicleTimedOut: {},
}

// How much feedback the vehicle needs before it acts.
const (
	preamblesToLock = 3
	startsToRestart = 3
	acksToStop      = 2
	nacksForRobust  = 10

	// startsInFlight is how long STARTs may go on arriving from a PSAP that has
	// heard the sync frame. To count them would restart forever on a long path.
	startsInFlight = 1500 * time.Millisecond
)

// VehicleConfig says what a [Vehicle] sends, and how.
type VehicleConfig struct {
	// MSD is 1 to 140 bytes.
	MSD []byte
	// Recording, given instead of MSD, is an uplink to play on START, from its
	// sync frame on. It needs no tables. The Vehicle keeps the slice.
	Recording []int16
	// Push sends INITIATION first. Otherwise the vehicle is silent until START.
	Push bool
	// Mode is that of the first transmission.
	Mode   Mode
	Tables *Tables
	Timers Timers
}

// VehicleReport is what a [Vehicle] has seen. Times count from its first frame,
// and are zero for what has not happened.
type VehicleReport struct {
	// Started is when the vehicle first answered START.
	Started time.Duration
	// Acknowledged is when it stopped sending, on an ACK of either layer.
	Acknowledged time.Duration
	// ALAcked is when it accepted ALAck.
	ALAcked time.Duration
	ALAck   ALAck
	// Mode is that of the latest transmission.
	Mode            Mode
	Nacks, Restarts int
	// CutWords counts the messages whose preamble arrived but whose quieter code
	// word did not, as behind an echo canceller that gates at a fixed level.
	CutWords int
	// Expired is the timer that ended the transfer, if one did. After T6 the MSD
	// has still been acknowledged.
	Expired Timer
}

// Vehicle is the in-vehicle end (IVS) of one transfer.
type Vehicle struct {
	machine  machine[VehicleState]
	receiver *receiver
	report   VehicleReport

	initiation message
	sender     *uplinkSender // nil when there is a recording
	recording  []int16
	sent       int // samples of the initiation or of the transmission

	latest  Event // the latest feedback that counted
	repeats int   // how many times in a row it came
}

// NewVehicle gives a vehicle whose call has just been answered.
func NewVehicle(config VehicleConfig) (*Vehicle, error) {
	v := &Vehicle{receiver: newReceiver(config.Tables, false), recording: config.Recording}
	v.report.Mode = config.Mode
	if len(config.Recording) == 0 {
		var err error
		if v.sender, err = newUplinkSender(config.MSD, config.Mode, v.receiver.tables); err != nil {
			return nil, err
		}
	} else if len(config.MSD) > 0 {
		return nil, errors.New("a vehicle sends an MSD or a recording, not both")
	}
	first := VehicleAwaitingStart
	if config.Push {
		first = VehicleInitiating
		v.receiver.tables.writeLinkMessage(&v.initiation, wordInitiation, plainPreamble)
	}
	v.machine = newMachine(vehicleStates, first, config.Timers)
	return v, nil
}

// Receive takes a frame of the downlink. It gives what it heard, in a slice that
// the next call reuses.
func (v *Vehicle) Receive(in *Frame) []Event {
	events := v.receiver.process(in)
	for i := range events {
		v.hear(&events[i])
	}
	v.report.CutWords = v.receiver.cutWords
	return events
}

// Transmit fills a frame of the uplink. Timers and the report's times count these
// frames, so they run on when the downlink stalls.
func (v *Vehicle) Transmit(out *Frame) {
	v.send(out)
	if timer, ok := v.machine.tick(); ok {
		v.report.Expired = timer
	}
}

// Process is Transmit and Receive for 20 ms in which both directions keep step.
// The two frames may be the same.
func (v *Vehicle) Process(in, out *Frame) []Event {
	heard := *in
	v.Transmit(out)
	return v.Receive(&heard)
}

// State gives the vehicle's state.
func (v *Vehicle) State() VehicleState { return v.machine.state }

// Finished reports whether the transfer is over, for better or worse.
func (v *Vehicle) Finished() bool { return v.machine.finished() }

// Report gives what has happened so far.
func (v *Vehicle) Report() VehicleReport { return v.report }

func (v *Vehicle) hear(event *Event) {
	sending := v.State() == VehicleSending
	switch {
	case event.Kind == EventTone, event.Kind == EventInitiation: // the latter is our own echo
		return
	case event.Kind == EventStart && sending && duration(v.sent) < startsInFlight:
		return
	case event.Kind != v.latest.Kind || event.ALAck != v.latest.ALAck:
		v.latest, v.repeats = *event, 0
	}
	v.repeats++

	switch {
	case event.Kind == EventNack && sending:
		v.report.Nacks++
	case event.Kind == EventStart && v.receiver.rhythm.count >= preamblesToLock:
		if (!sending || v.repeats >= startsToRestart) && v.machine.fire(onStart) {
			v.begin(sending)
		}
	case event.Kind == EventAck && v.repeats >= acksToStop && v.machine.fire(onAck):
		v.report.Acknowledged = v.machine.now
	case event.Kind == EventALAck && v.repeats >= acksToStop && v.machine.fire(onALAck):
		v.report.ALAcked, v.report.ALAck = v.machine.now, event.ALAck
		if sending {
			v.report.Acknowledged = v.machine.now
		}
	}
}

// begin starts a transmission, with the sync frame.
func (v *Vehicle) begin(again bool) {
	v.sent, v.repeats = 0, 0
	if again {
		v.report.Restarts++
	} else {
		v.report.Started = v.machine.now
	}
	if v.sender != nil {
		if v.report.Nacks >= nacksForRobust {
			v.report.Mode = Robust
		}
		v.sender.restart(v.report.Mode)
	}
}

func (v *Vehicle) send(out *Frame) {
	clear(out[:])
	switch state := v.State(); {
	case state == VehicleInitiating:
		copy(out[:], v.initiation[v.sent%messageSamples:])
	case state != VehicleSending:
		return
	case v.sender != nil:
		v.sender.next(out)
	case v.sent < len(v.recording):
		copy(out[:], v.recording[v.sent:])
	}
	v.sent += FrameSamples
}
