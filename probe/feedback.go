package probe

import (
	"cmp"
	"fmt"
	"time"

	"github.com/ecallctl/ecallctl/modem"
)

// Cause is what probably made a transfer fail.
type Cause string

// CauseEchoCanceller is an NLP that takes the PSAP's feedback for echo.
const CauseEchoCanceller Cause = "echo-canceller"

// Feedback compares the PSAP's messages as heard before the vehicle sent its MSD
// and while it did. That needs no help from the PSAP: any maker's sends them back
// to back.
type Feedback struct {
	Before  MessageCount `json:"before_sending"`
	Sending MessageCount `json:"while_sending"`
	// CutWords counts the messages whose loud preamble arrived, and then silence.
	CutWords int `json:"cut_words,omitempty"`
	// Downlink is the form that most of the messages had.
	Downlink Downlink `json:"downlink,omitempty"`
}

// MessageCount is how many messages were heard, of those that fit in a time.
type MessageCount struct {
	Heard int `json:"heard"`
	Due   int `json:"due"`
}

const (
	messageTime = 400 * time.Millisecond
	// inFlight is how long messages go on arriving that passed the canceller before
	// the uplink reached it.
	inFlight = 2 * messageTime
	// feedbackTime is how long a PSAP must go on after that: the MSD takes 1.4 s at
	// least, and five ACKs take 2 s.
	feedbackTime = 7 * messageTime
)

// compareFeedback counts the messages of a transfer that ended at a time.
func compareFeedback(heard []modem.Event, report modem.VehicleReport, ended time.Duration) Feedback {
	f := Feedback{CutWords: report.CutWords}
	sendingFrom := report.Started + inFlight
	sendingUntil := min(sendingFrom+feedbackTime, cmp.Or(report.Acknowledged, ended))
	var raised, plain int
	for _, event := range heard {
		switch event.Kind {
		case modem.EventStart, modem.EventNack, modem.EventAck, modem.EventALAck:
		default:
			continue
		}
		if event.Raised {
			raised++
		} else {
			plain++
		}
		switch {
		case report.Started == 0:
			f.Before.Heard++
		case event.Kind == modem.EventStart && event.At+messageTime/2 < report.Started:
			f.Before.Heard++
			f.Before.Due = max(f.Before.Due, int((report.Started-event.At+messageTime/2)/messageTime))
		case sendingFrom <= event.At && event.At < sendingUntil:
			f.Sending.Heard++
		}
	}
	if report.Started > 0 {
		f.Sending.Due = int((sendingUntil - sendingFrom) / messageTime)
	}
	f.Before.Due, f.Sending.Due = max(f.Before.Due, f.Before.Heard), max(f.Sending.Due, f.Sending.Heard)
	if raised > plain {
		f.Downlink = RaisedDownlink
	} else if plain > 0 {
		f.Downlink = PlainDownlink
	}
	return f
}

// cancellerEvidence says why a failed transfer looks like an NLP's work, or gives "".
func (f Feedback) cancellerEvidence() string {
	const enough = 3
	switch {
	case f.CutWords >= enough && f.CutWords > f.Before.Heard+f.Sending.Heard:
		return fmt.Sprintf("%d of the PSAP's messages arrived with their loud preamble but without their quieter code word", f.CutWords)
	case f.Before.Heard > 0 && f.Sending.Due >= enough && 2*f.Sending.Heard < f.Sending.Due:
		return fmt.Sprintf("the vehicle heard %d of %d messages before it sent, and %d of %d while it sent",
			f.Before.Heard, f.Before.Due, f.Sending.Heard, f.Sending.Due)
	}
	return ""
}
