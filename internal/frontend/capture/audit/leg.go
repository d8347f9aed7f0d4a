package audit

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/format/isup"
	"github.com/ecallctl/ecallctl/internal/frontend/capture"
	"github.com/ecallctl/ecallctl/internal/sip"
)

// maxLegs bounds the legs kept of a call that loops.
const maxLegs = 64

// Where the classes of SIP status begin.
const firstFinal, firstRedirect = 200, 300

// leg is one offer of a call: an IAM, or an INVITE on one hop.
type leg struct {
	id uint64
	Destination
	// route is the first Route header, where a service URN stays in place.
	route string
	// progressed tells that a response came which could have signalled.
	progressed        bool
	forward, backward []Signal
}

func (e *emergency) follow(m capture.TrunkMessage) {
	at := slices.IndexFunc(e.legs, func(l *leg) bool { return l.id == m.Leg })
	switch {
	case at >= 0:
	case len(e.legs) == maxLegs || m.SIP != nil && m.SIP.Status != 0:
		return
	default:
		at, e.legs = len(e.legs), append(e.legs, &leg{id: m.Leg, Destination: Destination{Receiver: m.Receiver}})
	}
	if m.SIP != nil {
		e.legs[at].readSIP(m.SIP)
	} else {
		e.legs[at].readISUP(m.ISUP)
	}
}

// last gives the leg nearest to the PSAP: the last that was answered, or the
// last of all.
func (e *emergency) last() *leg {
	for _, l := range slices.Backward(e.legs) {
		if l.Answered {
			return l
		}
	}
	return e.legs[len(e.legs)-1]
}

func (l *leg) readSIP(m *sip.Message) {
	signals := &l.backward
	switch {
	case m.Status == 0:
		route, _ := sip.Cut(m.Headers.Get("Route"), ',')
		l.Target, l.route, signals = strings.Clone(m.URI), strings.Clone(sip.URIOf(route)), &l.forward
	case m.Status >= firstFinal:
		l.Status, l.Answered = m.Status, m.Status < firstRedirect
		l.progressed = l.progressed || l.Answered
	}
	parts, _ := m.Parts()
	if part, found := parts.Find(sip.TypeSDP); found {
		if description, err := part.Content(); err == nil && ecctl.SDPAsksEchoOff(description) {
			note(signals, ECanOff)
		}
	}
	if part, found := parts.Find(sip.TypeISUP); found {
		if message, err := part.Content(); err == nil {
			l.readISUP(message)
		}
	}
}

func (l *leg) readISUP(octets []byte) {
	m, _ := isup.Parse(octets) // What could be read counts.
	signals, bit := &l.backward, BitN
	switch m.Type {
	case isup.IAM:
		called, _ := m.Called()
		l.Target, signals, bit = cmp.Or(l.Target, called.String()), &l.forward, BitE
	case isup.ANM, isup.CON:
		l.Answered, l.progressed = true, true
	case isup.ACM, isup.CPG:
		l.progressed = true
	default:
		return
	}
	if included, _ := m.EchoDevice(); included {
		note(signals, bit)
	}
	// Bits 6-5 and 8-7 are the requests to the two devices (Q.763 3.19).
	const deactivate = 2
	if info := m.Parameter(isup.EchoControl); len(info) > 0 && (info[0]>>4&3 == deactivate || info[0]>>6 == deactivate) {
		note(signals, Deactivate)
	}
}

func note(signals *[]Signal, signal Signal) {
	if !slices.Contains(*signals, signal) {
		*signals = append(*signals, signal)
	}
}
