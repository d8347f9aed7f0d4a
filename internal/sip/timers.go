package sip

import "time"

// The times of RFC 3261 table 4 that more than one layer needs.
const (
	// T1 is the estimate of a round trip.
	T1 = 500 * time.Millisecond
	// T2 is the longest pause between retransmissions, except of an INVITE.
	T2 = 4 * time.Second
	// T4 is the longest time that a message stays in the network.
	T4 = 5 * time.Second
	// TimerB is when the sender of an INVITE that has no response gives up.
	TimerB = 64 * T1
)
