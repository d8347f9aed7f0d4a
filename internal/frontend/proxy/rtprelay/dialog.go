package rtprelay

import (
	"bytes"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/media"
)

// maxTransactions is how many of a dialog's latest transactions are remembered, so
// that a late copy of a message undoes nothing.
const maxTransactions = 16

// dialog is one fork of the INVITE, with the session that its two sides agreed on.
type dialog struct {
	psapTag string
	// towardCaller is nil if no ports were free. The caller then sends directly.
	towardCaller *ports

	agreed       streams
	transactions []*transaction
	confirmed    bool
	ended        bool
	// hangUp runs while a BYE waits for its response.
	hangUp *time.Timer
	// heard is when RTP last came from each side's announced address.
	heard [2]time.Time
}

// streams holds where each side takes its audio.
type streams [2]media.Stream

func newDialog(offer media.Stream, towardCaller *ports) *dialog {
	return &dialog{towardCaller: towardCaller, agreed: streams{Caller: offer}}
}

// transaction is an INVITE, UPDATE or PRACK, any of which can carry an offer or an
// answer (RFC 6337 section 2.2).
type transaction struct {
	client Side
	cseq   uint32
	// offer is the request's, until a response accepts it.
	offer *media.Stream
	// response is the description that a response last had.
	response []byte
	// before is what a refusal restores, if changed is set.
	before  streams
	changed bool
	// final and acknowledged tell that later copies are to be ignored.
	final, acknowledged bool
}

func (d *dialog) transaction(client Side, cseq uint32) *transaction {
	for _, t := range d.transactions {
		if t.client == client && t.cseq == cseq {
			return t
		}
	}
	return nil
}

func (d *dialog) begin(client Side, cseq uint32) *transaction {
	t := &transaction{client: client, cseq: cseq, before: d.agreed}
	d.transactions = append(d.transactions, t)
	d.transactions = slices.Delete(d.transactions, 0, max(0, len(d.transactions)-maxTransactions))
	return t
}

// request follows a request. Its stream is nil if it has no description.
func (d *dialog) request(m Message, stream *media.Stream) {
	t := d.transaction(m.From, m.CSeq)
	switch {
	case m.Method == sip.Ack:
		if t != nil && t.final && !t.acknowledged && stream != nil {
			d.agree(t, m.From, *stream)
			t.acknowledged = true
		}
	case t == nil:
		t = d.begin(m.From, m.CSeq)
		t.offer = stream
		// It may answer an offer in a provisional response, which takes effect at once.
		if m.Method == sip.Prack {
			d.acceptOffer(t)
		}
	}
}

// response follows a response. A refusal leaves the session as it was before the
// request, whatever was exchanged meanwhile (RFC 3261 section 14.1).
func (d *dialog) response(m Message, stream *media.Stream) {
	t := d.transaction(m.From.Other(), m.CSeq)
	if t == nil || t.final {
		return
	}
	t.final = m.isFinal()
	if m.isRefusal() {
		if t.changed {
			d.agree(t, Caller, t.before[Caller])
			d.agree(t, PSAP, t.before[PSAP])
		}
		t.acknowledged = true
		return
	}
	if stream != nil || t.final {
		d.acceptOffer(t)
	}
	// A 2xx repeats the answer of a provisional response, though an UPDATE may have
	// replaced it since (RFC 6337 section 3.1.1).
	if stream != nil && !sameDescription(m.Description, t.response) {
		t.response = bytes.Clone(m.Description)
		d.agree(t, m.From, *stream)
	}
}

func sameDescription(a, b []byte) bool { return bytes.Equal(bytes.TrimSpace(a), bytes.TrimSpace(b)) }

func (d *dialog) acceptOffer(t *transaction) {
	if t.offer != nil {
		d.agree(t, t.client, *t.offer)
		t.offer = nil
	}
}

func (d *dialog) agree(t *transaction, side Side, stream media.Stream) {
	if stream.RTP.Addr() != d.agreed[side].RTP.Addr() {
		d.heard[side] = time.Time{}
	}
	d.agreed[side], t.changed = stream, true
}

func (d *dialog) cancelHangUp() {
	if d.hangUp != nil {
		d.hangUp.Stop()
		d.hangUp = nil
	}
}
