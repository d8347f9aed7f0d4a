// Package trunk is a lab's SIP trunk whose gateway has an echo canceller. It
// answers each call once the next hop has, and carries the audio between the two.
package trunk

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/lab/voicepath"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/internal/sip/ua"
	"github.com/ecallctl/ecallctl/setup"
)

const (
	maxCalls      = 100
	answerTimeout = 30 * time.Second
)

// Config says where a trunk leads, and what its gateway does.
type Config struct {
	Next netip.AddrPort
	// Canceller makes each call's canceller, which faces Next.
	Canceller func() *voicepath.Canceller
	// ObeysSDP switches the canceller off if the offer or the answer asks for that.
	ObeysSDP bool
}

// Listen starts a trunk on a free port of loopback.
func Listen(config Config) (*ua.Server, error) {
	return ua.Listen("127.0.0.1:0", ua.ServerConfig{MaxCalls: maxCalls, Handle: config.carry})
}

// passed gives those of a message's headers that a probe needs end to end.
func passed(m sip.Message) (content sip.Content) {
	for _, name := range []string{setup.ProbeHeader, "P-Access-Network-Info", sip.RouteHeader} {
		if value, found := m.Headers.Lookup(name); found {
			content.Headers = append(content.Headers, sip.Header{Name: name, Value: value})
		}
	}
	return content
}

func (c Config) carry(in *ua.UAS) {
	next, err := sip.ParseHop("sip:" + c.Next.String())
	if err != nil {
		in.Reject(sip.StatusServiceUnavailable, sip.Content{})
		return
	}
	out, err := ua.Dial(in.Context(), ua.Invite{
		Via: next, URI: in.Invite.URI, From: sip.URIOf(in.Invite.Headers.Get("From")),
		Codecs: []media.Codec{media.PCMA}, Content: passed(in.Invite), Timeout: answerTimeout,
	})
	if err != nil {
		in.Reject(sip.StatusServiceUnavailable, sip.Content{})
		return
	}
	defer out.Close()
	if status := out.Final.Status; status != sip.StatusOK {
		in.Reject(status, passed(out.Final))
		return
	}
	if in.Answer(passed(out.Final)) != nil {
		return
	}
	g := &gateway{canceller: c.Canceller()}
	if c.ObeysSDP && (in.Media.Remote().EchoCancellerOff || out.Remote.EchoCancellerOff) {
		g.canceller.Switch(false)
	}
	// The outgoing call lasts no longer than the incoming one.
	ctx, stop := context.WithCancel(out.Context())
	var legs sync.WaitGroup
	legs.Go(func() { out.Media.Run(ctx, psapLeg{g}) })
	in.Media.Run(ctx, callerLeg{g})
	stop()
	legs.Wait()
}

// gateway passes audio between two legs, each of which keeps its own time.
type gateway struct {
	canceller *voicepath.Canceller

	mu               sync.Mutex
	uplink, downlink queue
	// reference is the latest frame sent to the PSAP.
	reference [media.FrameSamples]int16
}

// queue gives silence when it is empty, which lengthens it to suit the jitter.
type queue []int16

func (q *queue) take(frame []int16) { *q = slices.Delete(*q, 0, copy(frame, *q)) }

type callerLeg struct{ *gateway }

func (l callerLeg) Transmit(frame []int16) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.downlink.take(frame)
	l.canceller.Process(l.reference[:], frame)
	return true
}

func (l callerLeg) Receive(frame []int16) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.uplink = append(l.uplink, frame...)
}

type psapLeg struct{ *gateway }

func (l psapLeg) Transmit(frame []int16) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.uplink.take(frame)
	copy(l.reference[:], frame)
	return true
}

func (l psapLeg) Receive(frame []int16) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.downlink = append(l.downlink, frame...)
}
