package ua

import (
	"strings"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/transaction"
)

// response gives the dialog's own tag to the response to its first INVITE.
func (d *Dialog) response(tx *transaction.Server, status int, content sip.Content) *sip.Message {
	tag, _ := sip.Param(d.local, "tag")
	res := sip.NewResponse(tx.Request, status, tag)
	content.AddTo(res)
	return res
}

// respond drops a failure: the far end repeats its request or gives up by itself.
func (d *Dialog) respond(tx *transaction.Server, status int, content sip.Content) {
	d.endpoint.respond(tx, d.response(tx, status, content))
}

// serve handles a request within the dialog. It does not block.
func (d *Dialog) serve(req request) {
	if req.Method == sip.Ack {
		d.serveAck(req.Message)
		return
	}
	if req.Method == sip.Cancel { // The transaction layer has taken those that match a transaction.
		d.endpoint.reply(req, sip.StatusCallDoesNotExist)
		return
	}
	if d.endpoint.refuseExtensions(req) {
		return
	}
	tx := d.endpoint.accept(req)
	if tx == nil {
		return
	}
	switch req.Method {
	case sip.Bye:
		d.serveBye(tx)
	case sip.Prack:
		d.servePrack(tx)
	case sip.Info:
		d.serveInfo(tx)
	case sip.Invite, sip.Update:
		d.serveRefresh(tx)
	case sip.Options:
		d.respond(tx, sip.StatusOK, capabilities())
	default:
		d.respond(tx, sip.StatusMethodNotAllowed, capabilities())
	}
}

// serveAck ignores a repeated ACK, which must not pass for that of a later INVITE.
func (d *Dialog) serveAck(req *sip.Message) {
	number, _ := req.CSeq()
	d.mu.Lock()
	acked := d.unacked[number]
	delete(d.unacked, number)
	d.mu.Unlock()
	if acked != nil {
		// An ACK has the answer if the offer was in our 200. Without a usable one
		// the audio stays as it was.
		_, _ = d.connect(req.SessionDescription())
		close(acked)
	}
}

// serveBye confirms a BYE once the call's owner is done with it, so that what
// the owner reports is there by the time the far end has finished.
func (d *Dialog) serveBye(tx *transaction.Server) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.end(ErrHungUp)
	if d.released {
		d.byeCrossed = true
		d.respond(tx, sip.StatusOK, sip.Content{})
		return
	}
	d.released = true
	d.serving.Go(func() {
		<-d.closed
		d.Guard(func() { d.respond(tx, sip.StatusOK, d.releaseBody(false)) })
	})
}

func (d *Dialog) serveInfo(tx *transaction.Server) {
	name, _ := sip.Cut(tx.Request.Headers.Get("Info-Package"), ';')
	switch {
	case name != "" && !strings.EqualFold(name, d.infoPackage):
		d.respond(tx, sip.StatusBadInfoPackage, sip.Content{Headers: sip.Headers{{Name: "Recv-Info", Value: d.infoPackage}}})
	case name == "": // An INFO from before RFC 6086, such as SIP-I's, asks nothing of us.
		d.respond(tx, sip.StatusOK, sip.Content{})
	case len(d.infos) == cap(d.infos):
		d.respond(tx, sip.StatusServiceUnavailable, sip.Content{})
	default:
		d.respond(tx, sip.StatusOK, sip.Content{})
		d.infos <- *tx.Request
	}
}

// serveRefresh takes a session refresh, or a move of the far end's audio.
func (d *Dialog) serveRefresh(tx *transaction.Server) {
	req, content := tx.Request, d.identity()
	if offer := req.SessionDescription(); offer != nil || req.Method == sip.Invite {
		answer, err := d.negotiate(offer)
		if err != nil {
			d.respond(tx, sip.StatusNotAcceptableHere, sip.Content{})
			return
		}
		content = content.With(answer)
	}
	if target := sip.URIOf(req.Headers.Get("Contact")); target != "" {
		d.mu.Lock()
		d.leg.target = target
		d.mu.Unlock()
	}
	res := d.response(tx, sip.StatusOK, content)
	// The far end repeats its request or gives up by itself.
	if req.Method == sip.Invite {
		d.accept(tx, res, make(chan struct{}))
	} else {
		d.endpoint.respond(tx, res)
	}
}

// negotiate answers an offer, or makes one if there is none.
func (d *Dialog) negotiate(offer []byte) (sip.Content, error) {
	if offer == nil {
		return sdpContent(d.Media.Offer()), nil
	}
	remote, err := d.connect(offer)
	if err != nil {
		return sip.Content{}, err
	}
	return sdpContent(d.Media.Answer(remote)), nil
}

// accept repeats the 200 to an INVITE until its ACK comes, and then closes acked. It ends
// the call if none does (RFC 3261 section 13.3.1.4).
func (d *Dialog) accept(tx *transaction.Server, res *sip.Message, acked chan struct{}) (sent bool) {
	number, _ := res.CSeq()
	d.mu.Lock()
	d.unacked[number] = acked
	d.mu.Unlock()
	sent = d.endpoint.respond(tx, res)
	if sent {
		go d.Guard(func() {
			if !d.repeat(tx, res, acked, sip.T2) {
				d.end(nil)
			}
		})
	}
	return sent
}
