package proxy

import (
	"bytes"
	"errors"
	"slices"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/media"
)

// treated tells what was done to a call's bodies.
type treated struct {
	echo    ecctl.Treatment
	signals []string
	notes   []string
}

func (t *treated) add(more treated) {
	t.echo = more.echo
	t.signals, t.notes = appendNew(t.signals, more.signals...), appendNew(t.notes, more.notes...)
}

func appendNew(list []string, items ...string) []string {
	for _, item := range items {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}

func (t *treated) note(text string) { t.notes = appendNew(t.notes, text) }

// treat applies a call's echo treatment to a message, and gives an IAM its new
// called number, if any. A part that cannot be changed goes on as it came.
func (p *Proxy) treat(msg *sip.Message, token routeToken, number string) treated {
	done := treated{echo: token.echo}
	if token.echo != ecctl.Disable && token.echo != ecctl.Tone && number == "" {
		return done
	}
	body := openBody(msg, &done)
	if token.echo == ecctl.Tone {
		p.relayMedia(body, token, &done)
	}
	if msg.IsFailure() {
		return done // A refusal sets up no media.
	}
	p.treatISUP(body, token, number, &done)
	if done.echo == ecctl.Disable && carriesOfferOrAnswer(msg) {
		askInSDP(body, token.from, &done)
	}
	return done
}

func carriesOfferOrAnswer(msg *sip.Message) bool {
	_, method := msg.CSeq()
	return method == sip.Invite || method == sip.Update || method == sip.Prack || method == sip.Ack
}

func askInSDP(body *editableBody, from rtprelay.Side, done *treated) {
	body.change(sip.TypeSDP, func(_ sip.Part, description []byte) ([]byte, error) {
		changed, signalled := ecctl.SDPEchoOff(description, ecctl.SDPOptions{})
		switch {
		case signalled && from == rtprelay.Caller:
			done.signals = append(done.signals, "sdp-forward")
		case signalled:
			done.signals = append(done.signals, "sdp-backward")
		}
		return changed, nil
	})
}

// tagsOf gives the tags of a dialog's two ends, in a message from one side.
func tagsOf(msg *sip.Message, from rtprelay.Side) (callerTag, psapTag string) {
	if isRequest := msg.Method != ""; isRequest == (from == rtprelay.Caller) {
		return msg.Tag("From"), msg.Tag("To")
	}
	return msg.Tag("To"), msg.Tag("From")
}

// relayMedia shows a message to the relay, and points its session description there.
// Where no tone can be played, the treatment becomes disable.
func (p *Proxy) relayMedia(body *editableBody, token routeToken, done *treated) {
	msg := body.msg
	session := p.relay.Find(token.session)
	if session == nil {
		// The relay is gone, as after a restart. Peers must notice that their addresses have changed.
		done.echo = ecctl.Disable
		if !msg.IsFailure() && carriesOfferOrAnswer(msg) {
			body.change(sip.TypeSDP, func(_ sip.Part, description []byte) ([]byte, error) { return media.WithNextVersion(description), nil })
		}
		return
	}
	m := rtprelay.Message{From: token.from, Status: msg.Status}
	_, m.PSAPTag = tagsOf(msg, token.from)
	m.CSeq, m.Method = msg.CSeq()
	if m.Status == 0 && m.From == rtprelay.Caller {
		m.CSeq -= uint32(token.alias.cseq) // Its responses come here with the caller's own number.
	}
	hasDescription := body.change(sip.TypeSDP, func(_ sip.Part, description []byte) ([]byte, error) {
		m.Description = description
		return session.Follow(m)
	})
	if !hasDescription {
		_, _ = session.Follow(m) // It fails only for a description.
	}
	if err := session.ToneObstacle(m.PSAPTag); err != nil {
		done.echo = ecctl.Disable
		if msg.IsSuccess() { // Before that, another fork may answer.
			done.note(noTone(err))
		}
	}
}

func noTone(cause error) string { return "no tone, so disable was asked for: " + cause.Error() }

// editableBody changes single parts of a message's body, and no other byte.
type editableBody struct {
	msg    *sip.Message
	parts  sip.Parts
	intact bool
	signed bool
	done   *treated
}

var errSigned = errors.New("the body is signed")

func openBody(msg *sip.Message, done *treated) *editableBody {
	b := &editableBody{msg: msg, done: done}
	b.parts, b.intact = msg.Parts()
	// Any change would break an S/MIME signature (RFC 3261 section 23.3).
	b.signed = slices.ContainsFunc(b.parts, func(part sip.Part) bool {
		return part.Is("application/pkcs7-signature") || part.Is("application/x-pkcs7-signature")
	})
	return b
}

// change gives the first part of a type the content that edit makes of it, and
// reports whether edit was called.
func (b *editableBody) change(mediaType string, edit func(sip.Part, []byte) ([]byte, error)) (called bool) {
	part, found := b.parts.Find(mediaType)
	if !found {
		return false
	}
	content, err := part.Content()
	if b.signed {
		err = errSigned
	}
	var changed []byte
	if err == nil {
		called = true
		changed, err = edit(part, content)
	}
	switch {
	case err != nil:
		b.done.note("the " + mediaType + " part went on unchanged: " + err.Error())
	case !bytes.Equal(changed, content):
		b.msg.Body = part.Replace(b.msg.Body, changed)
		b.parts, _ = b.msg.Parts()
	}
	return called
}
