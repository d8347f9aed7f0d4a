package probe

// Reason says how a probe ended. The list is fixed, so a Reason can be a metric
// label.
type Reason string

// The reasons, in the order in which a call can meet them.
const (
	OK Reason = "ok"

	InvalidOptions Reason = "invalid-options"
	UnsafeTarget   Reason = "unsafe-target"
	LocalError     Reason = "local-error"
	Overloaded     Reason = "prober-overloaded"
	Cancelled      Reason = "cancelled"
	NoCodec        Reason = "no-common-codec"
	NoExtension    Reason = "extension-required"
	NoCredentials  Reason = "credentials-required"

	Unreachable Reason = "unreachable"
	Forbidden   Reason = "forbidden"
	NoRoute     Reason = "no-route"
	BadRedirect Reason = "bad-redirect"
	WrongPSAP   Reason = "wrong-psap"
	Bypassed    Reason = "bypassed"
	LostFlag    Reason = "flag-lost"

	PSAPUnreachable Reason = "psap-unreachable"
	NoAnswer        Reason = "no-answer"
	Busy            Reason = "busy"
	Rejected        Reason = "rejected"
	BadSDP          Reason = "bad-sdp"
	NoMedia         Reason = "no-media"
	HungUp          Reason = "hung-up"
	ModemOnVoice    Reason = "modem-on-voice-call"
	AckLost         Reason = "sip-ack-lost"
	NotCleared      Reason = "not-cleared"

	NoStart     Reason = "no-start"
	NoSync      Reason = "no-sync"
	NoModemAck  Reason = "no-modem-ack"
	NoAck       Reason = "no-ack"
	WrongAck    Reason = "wrong-ack"
	MSDRejected Reason = "msd-rejected"
	BusyWithAck Reason = "busy-with-ack"
	NoUpdate    Reason = "no-msd-update"

	CancellerActive Reason = "canceller-active"
)

// Fault says where to look for the cause of a failure.
type Fault string

// The faults. Only [FaultCall] and [FaultMSD] say anything about a PSAP.
const (
	// FaultProber is a failure of the probe itself or of its machine.
	FaultProber Fault = "prober"
	// FaultRouting is a failure of the proxy or redirect server, or of its plan.
	FaultRouting Fault = "routing"
	// FaultCall is a route on which no caller can talk to the PSAP.
	FaultCall Fault = "call"
	// FaultMSD is a route that connects the call but does not deliver the MSD.
	FaultMSD Fault = "msd"
	// FaultCanceller is a trunk that does not do what was asked of its echo
	// canceller. The MSD may arrive even so.
	FaultCanceller Fault = "canceller"
)

type reasonRow struct {
	reason  Reason
	fault   Fault
	meaning string
}

var reasonTable = [...]reasonRow{
	{OK, "", "the call did all that was asked of it"},

	{InvalidOptions, FaultProber, "the probe's options are wrong; no call was placed"},
	{UnsafeTarget, FaultProber, "the target is a live emergency address and was not called"},
	{LocalError, FaultProber, "the prober has no socket or address that can carry the call, or has met a bug"},
	{Overloaded, FaultProber, "the transfer failed while the prober could not keep its audio clock"},
	{Cancelled, FaultProber, "the probe was stopped before it had a verdict"},
	{NoCodec, FaultProber, "the far end takes none of the probe's codecs or body types, or the probe lacks a codec's library"},
	{NoExtension, FaultProber, "the far end requires a SIP extension that the probe does not have"},
	{NoCredentials, FaultProber, "the far end wants a password or SIM that the probe does not have, or has refused the one given"},

	{Unreachable, FaultRouting, "the first hop did not respond, or is unavailable"},
	{Forbidden, FaultRouting, "the first hop does not take calls from the prober"},
	{NoRoute, FaultRouting, "there is no test route for this class, cell and PSAP"},
	{BadRedirect, FaultRouting, "the redirection had no usable Contact, or did not end"},
	{WrongPSAP, FaultRouting, "the call went to another PSAP than the one named"},
	{Bypassed, FaultRouting, "the MSC took an emergency setup that never reached ecallctl, so a call taker may have got it"},
	{LostFlag, FaultRouting, "the call reached ecallctl as another class than its emergency setup had"},

	{PSAPUnreachable, FaultCall, "the PSAP did not respond, or is unavailable"},
	{NoAnswer, FaultCall, "the call was not answered in time"},
	{Busy, FaultCall, "the PSAP was busy or declined the call"},
	{Rejected, FaultCall, "the call was refused"},
	{BadSDP, FaultCall, "the answer has no session description that can be used"},
	{NoMedia, FaultCall, "the call was answered, but no audio packet arrived"},
	{HungUp, FaultCall, "the far end hung up before the probe had a verdict"},
	{ModemOnVoice, FaultCall, "an ordinary caller was answered with modem tones"},
	{AckLost, FaultCall, "the SIP ACK did not reach the PSAP, which would drop a real call after 32 s"},
	{NotCleared, FaultCall, "the far end did not confirm the hang-up, so it may still hold the call"},

	{NoStart, FaultMSD, "the vehicle heard no START, so it never sent the MSD"},
	{NoSync, FaultMSD, "the vehicle sent the MSD, but heard neither NACK nor ACK"},
	{NoModemAck, FaultMSD, "the PSAP found the vehicle's signal, but no ACK was heard"},
	{NoAck, FaultMSD, "the answer did not acknowledge the MSD in the INVITE"},
	{WrongAck, FaultMSD, "the acknowledgement is about another MSD"},
	{MSDRejected, FaultMSD, "the PSAP got the MSD but could not use it"},
	{BusyWithAck, FaultCall, "the MSD was delivered, but nobody could take the call"},
	{NoUpdate, FaultMSD, "a second MSD was not asked for, or not accepted"},

	{CancellerActive, FaultCanceller, "the echo canceller was asked off, but was measured on"},
}

// Reasons lists every reason, [OK] first.
func Reasons() []Reason {
	reasons := make([]Reason, len(reasonTable))
	for i, row := range reasonTable {
		reasons[i] = row.reason
	}
	return reasons
}

// Fault tells a broken prober from a broken route. It is empty for [OK].
func (r Reason) Fault() Fault { return r.row().fault }

// Meaning explains the reason in a sentence without a full stop.
func (r Reason) Meaning() string { return r.row().meaning }

func (r Reason) row() reasonRow {
	for _, row := range reasonTable {
		if row.reason == r {
			return row
		}
	}
	return reasonRow{}
}
