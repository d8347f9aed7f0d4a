package proxy

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/format/isup"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip"
)

// This file treats the ISUP of SIP-I calls (RFC 3204 and RFC 3398).

var isupSignals = map[isup.Type]string{
	isup.IAM: "isup-iam", isup.ACM: "isup-acm", isup.CPG: "isup-cpg", isup.CON: "isup-con", isup.ANM: "isup-anm",
}

var (
	errForeignISUP   = errors.New("its version or base is not ITU-T's or ETSI's ISUP")
	errUnknownCaller = errors.New("the caller's ISUP is of a variant that is not understood")
	errNotAccepted   = errors.New("the caller's Accept header does not allow ISUP in a multipart body")
	errOmitted       = errors.New("the PSAP answered without ISUP, and omit_isup_answer is set")
)

// sipICaller is what is remembered of an INVITE with an IAM, for its responses.
type sipICaller struct {
	// contentType is that of the IAM, and so names a variant that the caller reads.
	contentType string
	// takesNoAnswer tells why a response must not gain an ISUP part.
	takesNoAnswer error
	// progressed tells that the caller has had a provisional response, of which it
	// has made an ACM (RFC 3398 section 8.2.3).
	progressed bool
}

func variantOf(contentType string) isup.Variant {
	version, _ := sip.Param(contentType, "version")
	base, _ := sip.Param(contentType, "base")
	return isup.VariantOf(version, base)
}

func (p *Proxy) treatISUP(body *editableBody, token routeToken, number string, done *treated) {
	msg := body.msg
	_, hasISUP := body.parts.Find(sip.TypeISUP)
	if !hasISUP && (token.offered.IsZero() || p.sipICallers.IsEmpty()) {
		return
	}
	callerTag, psapTag := tagsOf(msg, token.from)
	call, dialog := p.dialogKey(msg.CallID(), callerTag, ""), p.dialogKey(msg.CallID(), callerTag, psapTag)
	if number != "" {
		body.changeISUP(func(iam []byte, _ isup.Variant) ([]byte, error) {
			return isup.Edit(iam, func(m *isup.Message) error { return m.SetCalled(number) })
		})
	}
	if token.echo == ecctl.Keep {
		return
	}
	body.changeISUP(func(message []byte, variant isup.Variant) ([]byte, error) {
		return p.claimEchoDevice(message, variant, dialog, token.from, done)
	})

	if _, method := msg.CSeq(); method == sip.Invite && !token.offered.IsZero() {
		p.completeResponse(body, call, dialog, done)
	}
}

// changeISUP leaves a variant alone whose layout we do not know.
func (b *editableBody) changeISUP(edit func([]byte, isup.Variant) ([]byte, error)) {
	b.change(sip.TypeISUP, func(part sip.Part, message []byte) ([]byte, error) {
		variant := variantOf(part.Headers.Get("Content-Type"))
		if variant == isup.Foreign {
			return nil, errForeignISUP
		}
		return edit(message, variant)
	})
}

// claimEchoDevice sets bit E or bit N if disable is asked for. It remembers a dialog's
// backward call indicators, which a later CPG or ANM repeats.
func (p *Proxy) claimEchoDevice(message []byte, variant isup.Variant, dialog dialogKey, from rtprelay.Side, done *treated) ([]byte, error) {
	if done.echo == ecctl.Disable {
		options := ecctl.ISUPOptions{Parameter: p.config.ISUPEchoParameter && variant == isup.ITU92}
		if from == rtprelay.PSAP { // A caller's CPG, as for a hold, has no backward indicators.
			options.Backward, _ = p.backwardIndicators.Get(dialog)
		}
		changed, signalled, err := ecctl.ISUPEchoOff(message, options)
		if err != nil {
			return nil, err
		}
		if signalled {
			done.signals = append(done.signals, isupSignals[isup.Type(message[0])])
		}
		message = changed
	}
	if from == rtprelay.PSAP {
		m, _ := isup.Parse(message) // What cannot be read has no indicators.
		if indicators, present := m.BackwardIndicators(); present {
			p.backwardIndicators.Put(dialog, indicators)
		}
	}
	return message, nil
}

// noteSIPICaller takes the caller's own INVITE, since the PSAP's may have lost its IAM.
func (p *Proxy) noteSIPICaller(invite *sip.Message, echo ecctl.Treatment) {
	if echo == ecctl.Keep || strings.EqualFold(invite.Headers.Get("Content-Type"), sip.TypeSDP) {
		return
	}
	parts, _ := invite.Parts()
	iam, found := parts.Find(sip.TypeISUP)
	if !found {
		return
	}
	key := p.dialogKey(invite.CallID(), invite.Tag("From"), "")
	caller, _ := p.sipICallers.Get(key) // An earlier route may have rung.
	caller.contentType = strings.Clone(iam.Headers.Get("Content-Type"))
	message, _ := iam.Content() // What cannot be decoded is empty, and cannot be read.
	_, unreadable := isup.Edit(message, func(*isup.Message) error { return nil })
	switch {
	case variantOf(caller.contentType) == isup.Foreign || unreadable != nil:
		caller.takesNoAnswer = errUnknownCaller
	case !acceptsISUP(invite):
		caller.takesNoAnswer = errNotAccepted
	case p.config.OmitISUPAnswer:
		caller.takesNoAnswer = errOmitted
	}
	p.sipICallers.Put(key, caller)
}

func acceptsISUP(invite *sip.Message) bool {
	if invite.Headers.Index("Accept") < 0 {
		return true // It has sent such a body itself.
	}
	var types []string
	for entry := range invite.Headers.List("Accept") {
		mediaType, _ := sip.Cut(entry, ';')
		types = append(types, mediaType)
	}
	return !slices.ContainsFunc([]string{sip.TypeISUP, "multipart/mixed"}, func(needed string) bool {
		kind, _, _ := strings.Cut(needed, "/")
		return !hasType(types, needed) && !hasType(types, kind+"/*") && !hasType(types, "*/*")
	})
}

// completeResponse sees to it that a SIP-I caller gets bit N with the answer at the
// latest, or that the record says why not.
//
// A provisional response gains no ACM: an exchange that gets one expects the ringing
// tone from the far end, and a plain SIP PSAP sends none.
func (p *Proxy) completeResponse(body *editableBody, call, dialog dialogKey, done *treated) {
	caller, isSIPI := p.sipICallers.Get(call)
	if !isSIPI {
		return
	}
	if !body.msg.IsSuccess() {
		caller.progressed = true
		p.sipICallers.Put(call, caller)
		return
	}
	if done.echo != ecctl.Disable {
		return
	}
	indicators, _ := p.backwardIndicators.Get(dialog)
	why := errors.New("the PSAP's ISUP has no backward call indicators that could be changed")
	if _, hasISUP := body.parts.Find(sip.TypeISUP); !hasISUP {
		why = addAnswer(body, caller, indicators, done)
	}
	if sent, _ := isup.NewAnswer(indicators, false).EchoDevice(); why != nil && !sent {
		done.note("the caller did not get ISUP bit N: " + why.Error())
	}
}

// plainSIPIndicators are those that RFC 3398 section 8.2.3 gives a call to a plain SIP
// phone: an ordinary subscriber who is free, and ISUP all the way. They give no
// indication of charge, which is not ours to give.
var plainSIPIndicators = [2]byte{0x14, 0x04}

// addAnswer gives a 2xx the ANM or CON that the caller would else make for itself
// (RFC 3398 section 8.2.4), with bit N. The caller is free to ignore the part.
func addAnswer(body *editableBody, caller sipICaller, indicators [2]byte, done *treated) error {
	msg := body.msg
	mediaType, _ := sip.Cut(msg.Headers.Get("Content-Type"), ';')
	switch {
	case caller.takesNoAnswer != nil:
		return caller.takesNoAnswer
	case body.signed:
		return errSigned
	case !body.intact || msg.Headers.Index("Content-Encoding") >= 0 || msg.IsMultipart() && !strings.EqualFold(mediaType, "multipart/mixed"):
		return errors.New("the answer's body cannot take another part")
	}
	answer := isup.NewAnswer(cmp.Or(indicators, plainSIPIndicators), caller.progressed)
	answer.IncludeEchoDevice()
	octets, err := answer.Append(nil)
	if err != nil {
		return err
	}
	msg.SetParts(append(body.parts, sip.NewPart(caller.contentType, "", "signal;handling=optional", octets))...)
	body.parts, _ = msg.Parts()
	done.signals = append(done.signals, isupSignals[answer.Type])
	return nil
}
