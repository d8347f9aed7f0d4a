package modem

import (
	"cmp"
	"time"
)

// Timer names a timer of EN 16062.
type Timer string

// The timers that the modem runs.
const (
	T3 Timer = "T3" // the vehicle sends INITIATION
	T4 Timer = "T4" // the PSAP waits for INITIATION
	T5 Timer = "T5" // the vehicle waits for START
	T6 Timer = "T6" // the vehicle waits for the AL-ACK
	T7 Timer = "T7" // the vehicle sends the MSD
	T8 Timer = "T8" // the PSAP waits for the MSD
)

// Timers changes the timers' lengths. Zero means the usual length: 2 s for T3,
// 5 s for T4, T5 and T6, and 20 s for T7 and T8.
type Timers struct{ T3, T4, T5, T6, T7, T8 time.Duration }

func (t Timers) length(timer Timer) time.Duration {
	switch timer {
	case T3:
		return cmp.Or(t.T3, 2*time.Second)
	case T4:
		return cmp.Or(t.T4, 5*time.Second)
	case T5:
		return cmp.Or(t.T5, 5*time.Second)
	case T6:
		return cmp.Or(t.T6, 5*time.Second)
	case T7:
		return cmp.Or(t.T7, 20*time.Second)
	default:
		return cmp.Or(t.T8, 20*time.Second)
	}
}

// trigger is what can move an end from one state to another.
type trigger uint8

const (
	onTimeout trigger = iota
	onInitiation
	onStart
	onSync
	onUplinkLost
	onMSD
	onAck
	onALAck
	onAllSent
)

// stateRow is one state of an end. A timer runs on across states that share it.
// A state with no successors is final.
type stateRow[S comparable] struct {
	timer Timer
	next  map[trigger]S
}

// machine runs a table of states, on a clock that counts frames.
type machine[S comparable] struct {
	table    map[S]stateRow[S]
	timers   Timers
	state    S
	now      time.Duration
	deadline time.Duration
}

func newMachine[S comparable](table map[S]stateRow[S], first S, timers Timers) machine[S] {
	m := machine[S]{table: table, timers: timers}
	m.enter(first)
	return m
}

func (m *machine[S]) enter(state S) {
	if timer := m.table[state].timer; timer != m.table[m.state].timer {
		m.deadline = m.now + m.timers.length(timer)
	}
	m.state = state
}

// fire reports whether the state had a successor for the trigger.
func (m *machine[S]) fire(t trigger) bool {
	next, ok := m.table[m.state].next[t]
	if ok {
		m.enter(next)
	}
	return ok
}

// tick lets a frame pass. It fires the state's timer if that is due, and gives
// it if that was the end.
func (m *machine[S]) tick() (fatal Timer, ok bool) {
	m.now += FrameDuration
	timer := m.table[m.state].timer
	return timer, timer != "" && m.now >= m.deadline && m.fire(onTimeout) && m.finished()
}

func (m *machine[S]) finished() bool { return len(m.table[m.state].next) == 0 }
