package proxy

import (
	"errors"
	"slices"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/format/isup"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip"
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

var isupSignals = map[isup.Type]string{
	isup.IAM: "isup-iam", isup.ACM: "isup-acm", isup.CPG: "isup-cpg", isup.CON: "isup-con", isup.ANM: "isup-anm",
}

// treat applies a call's echo treatment to a message, and gives an IAM its new
// called number, if any. A part that cannot be changed goes on as it came.
func (p *Proxy) treat(msg *sip.Message, admits routeToken, number string) treated {
	done := treated{echo: admits.echo}
	if msg.IsFailure() {
		return done // A refusal sets up no media.
	}
	if admits.echo == ecctl.Tone {
		p.anchorMedia(msg, admits, msg.IsSuccess() && !admits.offered.IsZero(), &done)
	}
	if number != "" {
		done.change(msg, sip.TypeISUP, func(iam []byte) ([]byte, error) { return withCalled(iam, number) })
	}
	if done.echo != ecctl.Disable {
		return done
	}
	done.change(msg, sip.TypeISUP, func(message []byte) ([]byte, error) {
		changed, signalled, err := ecctl.ISUPEchoOff(message, ecctl.ISUPOptions{Parameter: p.config.ISUPEchoParameter})
		if signalled {
			done.signals = append(done.signals, isupSignals[isup.Type(message[0])])
		}
		return changed, err
	})
	done.change(msg, sip.TypeSDP, func(description []byte) ([]byte, error) {
		changed, signalled := ecctl.SDPEchoOff(description, ecctl.SDPOptions{OmitVBD: p.config.OmitVBD})
		if signalled && admits.from == rtprelay.Caller {
			done.signals = append(done.signals, "sdp-forward")
		} else if signalled {
			done.signals = append(done.signals, "sdp-backward")
		}
		return changed, nil
	})
	return done
}

// anchorMedia points a session description at the relay. Where no tone can be
// played, the treatment becomes disable.
func (p *Proxy) anchorMedia(msg *sip.Message, admits routeToken, isAnswer bool, done *treated) {
	session := p.relay.Find(admits.session)
	if session == nil {
		done.echo = ecctl.Disable
		return
	}
	done.change(msg, sip.TypeSDP, func(description []byte) ([]byte, error) { return session.Describe(admits.from, description) })
	if err := session.ToneObstacle(isAnswer); err != nil {
		done.echo, done.notes = ecctl.Disable, append(done.notes, noTone(err))
	}
}

func noTone(cause error) string { return "no tone, so disable was signalled: " + cause.Error() }

func withCalled(iam []byte, number string) ([]byte, error) {
	m, err := isup.Parse(iam)
	if err != nil && !errors.Is(err, isup.ErrOptionalPart) {
		return nil, err
	}
	if err := m.SetCalled(number); err != nil {
		return nil, err
	}
	return m.Append(nil)
}

// change replaces the content of the first part of a type, and no other byte.
func (t *treated) change(msg *sip.Message, mediaType string, edit func([]byte) ([]byte, error)) {
	parts, _ := msg.Parts()
	part, found := parts.Find(mediaType)
	if !found {
		return
	}
	content, err := part.Content()
	if err == nil {
		content, err = edit(content)
	}
	if err != nil {
		t.notes = appendNew(t.notes, "the "+mediaType+" part went on unchanged: "+err.Error())
		return
	}
	msg.Body = part.Replace(msg.Body, content)
}
