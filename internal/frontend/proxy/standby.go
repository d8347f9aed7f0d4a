package proxy

import (
	"github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/engine"
)

// standby is a leg whose PSAP was silent for too long. It may only be slow, and
// the later routes may all fail, so it is not cancelled until another rings.
type standby struct {
	leg *leg
	// recalled hands the leg back to the hunt, with its last ringing response.
	recalled         chan *sip.Response
	dismissed, ended chan struct{}
}

func (h *hunt) putOnStandby(l *leg) {
	l.end(engine.TimedOut, 0, errSilent)
	l.client.Mute()
	s := standby{leg: l, recalled: make(chan *sip.Response), dismissed: make(chan struct{}), ended: make(chan struct{})}
	h.onStandby = append(h.onStandby, s)
	go h.proxy.stack.Guard(s.watch)
}

func (s standby) watch() {
	defer close(s.ended)
	l := s.leg
	for ringing := (*sip.Response)(nil); ; {
		select {
		case res := <-l.client.Responses():
			if res.IsProvisional() {
				if l.proceeding = true; res.StatusCode != sip.StatusTrying {
					ringing = res
				}
				continue
			}
			l.target.session.Close()
		case <-l.client.Done():
			l.target.session.Close()
		case res := <-l.client.Answers():
			l.answerLate(res)
		case <-s.dismissed:
			l.windDown()
		case s.recalled <- ringing:
		}
		return
	}
}

// recall gives the first leg on standby the time of a last route.
func (h *hunt) recall() ending {
	s := h.onStandby[0]
	select {
	case answer := <-h.late:
		return h.connect(answer)
	case <-s.ended:
		h.onStandby = h.onStandby[1:]
		return ending{}
	case ringing := <-s.recalled:
		h.onStandby = h.onStandby[1:]
		s.leg.client.Unmute()
		if ringing != nil {
			h.onProgress(reply{s.leg, ringing})
		}
		return h.await(s.leg)
	}
}

func (h *hunt) dismissStandby() {
	for _, s := range h.onStandby {
		close(s.dismissed)
	}
	h.onStandby = nil
}
