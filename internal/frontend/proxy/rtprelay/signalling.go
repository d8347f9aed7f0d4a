package rtprelay

import (
	"errors"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/media"
)

const (
	statusEarlyDialogTerminated = 199 // RFC 6228
	firstRefusal                = 300

	// maxDialogs bounds the early dialogs of one INVITE. As many again may be confirmed.
	maxDialogs = 16
	// byeTimeout is Timer F of RFC 3261, after which a BYE counts as answered.
	byeTimeout = 32 * time.Second
)

// Message is what the relay needs to know of a request or response.
type Message struct {
	From Side
	// PSAPTag is the tag of the PSAP's end of the dialog. The first INVITE has none.
	PSAPTag string
	// Method and CSeq are those of the CSeq header. Status is 0 in a request.
	Method string
	CSeq   uint32
	Status int
	// Description is the message's SDP, if it has any.
	Description []byte
}

func (m Message) isFinal() bool   { return m.Status >= sip.StatusOK }
func (m Message) isRefusal() bool { return m.Status >= firstRefusal }

// Follow takes each message of the call, copies included, and gives its description
// as the other side must see it. After an error that is the description as it came,
// and the other side then sends its media directly.
func (s *Session) Follow(m Message) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return m.Description, nil
	}
	switch m.Method {
	case sip.Invite, sip.Update, sip.Prack, sip.Ack:
		return s.negotiate(m)
	case sip.Bye:
		s.followBye(m)
	}
	// SDP elsewhere, as in the response to OPTIONS, is no offer and no answer.
	return m.Description, nil
}

func (s *Session) negotiate(m Message) ([]byte, error) {
	if m.Method == sip.Invite && m.Status == 0 && m.From == Caller && m.PSAPTag == "" {
		s.inviteCSeq = m.CSeq
		return s.offer.MovedTo(s.towardPSAP.local), nil
	}
	d, err := s.dialogOf(m)
	if d == nil {
		return m.Description, err
	}
	var stream *media.Stream
	description := m.Description
	if len(m.Description) > 0 && !m.isRefusal() {
		stream = new(media.Stream)
		*stream, description, err = s.move(d, m)
	}
	if m.Status == 0 {
		d.request(m, stream)
	} else {
		d.response(m, stream)
	}
	switch {
	case !s.answersInvite(m):
	case m.Status == statusEarlyDialogTerminated:
		d.ended = !d.confirmed
	case m.isFinal() && !m.isRefusal():
		d.confirmed, s.answered = true, true
	}
	return description, err
}

func (s *Session) answersInvite(m Message) bool {
	return m.Status != 0 && m.From == PSAP && m.Method == sip.Invite && m.CSeq == s.inviteCSeq
}

// move reads a description's stream, and points the description at the relay.
func (s *Session) move(d *dialog, m Message) (media.Stream, []byte, error) {
	facing := [2]*ports{Caller: s.portsTowardCaller(d), PSAP: s.towardPSAP}
	stream, err := media.StreamAt(m.Description, s.offer.Index)
	if err == nil {
		stream, err = s.relay.sendable(facing[m.From].local.Addr(), stream)
	}
	switch {
	case err != nil:
		return media.Stream{}, m.Description, err
	case m.From == PSAP && d.towardCaller == nil:
		return stream, m.Description, errors.New("the relay has no free ports for another fork")
	}
	return stream, stream.MovedTo(facing[m.From.Other()].local), nil
}

func (s *Session) find(psapTag string) *dialog {
	at := slices.IndexFunc(s.dialogs, func(d *dialog) bool { return d.psapTag == psapTag })
	if at < 0 {
		return nil
	}
	return s.dialogs[at]
}

// dialogOf gives a message's dialog. A fork gets one with its first description or
// its 2xx, since until then it has no media of its own.
func (s *Session) dialogOf(m Message) (*dialog, error) {
	d := s.find(m.PSAPTag)
	if !s.answersInvite(m) || m.isRefusal() || len(m.Description) == 0 && !m.isFinal() {
		return d, nil
	}
	switch {
	case d != nil:
	case s.dialogs[0].psapTag == "":
		d = s.dialogs[0]
	case len(s.dialogs) >= maxDialogs && !m.isFinal() || len(s.dialogs) >= 2*maxDialogs:
		return nil, errors.New("the call has too many forks for the relay")
	default:
		towardCaller, _ := s.relay.open(s.dialogs[0].towardCaller.local.Addr()) // move reports a lack of ports.
		d = newDialog(s.offer, towardCaller)
		s.dialogs = append(s.dialogs, d)
		if towardCaller != nil {
			s.readUplink(d)
		}
	}
	d.psapTag = m.PSAPTag
	if len(d.transactions) == 0 {
		d.begin(Caller, s.inviteCSeq)
	}
	return d, nil
}

// followBye ends a dialog once its BYE is accepted. One that is challenged or
// refused leaves the dialog up (RFC 3261 section 15.1.1).
func (s *Session) followBye(m Message) {
	d := s.find(m.PSAPTag)
	switch {
	case d == nil || d.ended:
	case m.Status == 0 && d.hangUp == nil:
		d.hangUp = time.AfterFunc(byeTimeout, func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.end(d)
		})
	case !m.isFinal():
	case m.isRefusal() && m.Status != sip.StatusCallDoesNotExist && m.Status != sip.StatusRequestTimeout:
		d.cancelHangUp()
	default:
		s.end(d)
	}
}

// end needs mu. The session ends with its last confirmed dialog.
func (s *Session) end(d *dialog) {
	d.ended = true
	d.cancelHangUp()
	if s.answered && !slices.ContainsFunc(s.dialogs, s.isLive) {
		s.close()
	}
}
