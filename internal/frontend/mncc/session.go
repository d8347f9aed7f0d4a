package mncc

import (
	"context"
	"fmt"
	"net"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/engine"
)

const (
	// maxPacket is far above the size of any version's messages.
	maxPacket = 1 << 16
	// queueLength is how many of the MSC's messages can wait behind a decision.
	queueLength = 1024
)

// session is the time for which one handler and the MSC are joined.
type session struct {
	*Relay
	msc, handler net.Conn

	mu sync.Mutex
	// routed holds the ids of the calls that Calls knows.
	routed map[string]bool
}

// turn gives a message, or nil for none, when its turn has come.
// Calls are decided side by side,
// so their waits for the tap do not add up, but they leave in order.
type turn func() message

func (s *session) run(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	context.AfterFunc(ctx, func() { _, _ = s.msc.Close(), s.handler.Close() })
	turns := make(chan turn, queueLength)
	var left error
	group.Go(func() error {
		defer close(turns)
		left = s.readMSC(ctx, turns)
		return nil // The handler first gets what the MSC has sent.
	})
	group.Go(func() error {
		for next := range turns {
			m := next()
			if m == nil {
				continue
			}
			if _, err := s.handler.Write(m); err != nil {
				return fmt.Errorf("the call handler: %w", err)
			}
		}
		return fmt.Errorf("the MSC: %w", left)
	})
	group.Go(s.readHandler)
	err := group.Wait()
	for callID := range s.routed {
		s.end(callID)
	}
	return err
}

func (s *session) readHandler() error {
	buffer := make([]byte, maxPacket)
	for {
		size, err := s.handler.Read(buffer)
		if err != nil {
			return fmt.Errorf("the call handler: %w", err)
		}
		if m := message(buffer[:size]); m.endsCall() {
			s.end(m.callID())
		}
		if _, err := s.msc.Write(buffer[:size]); err != nil {
			return fmt.Errorf("the MSC: %w", err)
		}
	}
}

func (s *session) readMSC(ctx context.Context, turns chan<- turn) error {
	buffer := make([]byte, maxPacket)
	for understood := false; ; {
		size, err := s.msc.Read(buffer)
		if err != nil {
			return err
		}
		m := message(slices.Clone(buffer[:size]))
		next := func() message { return m }
		switch {
		case m.kind() == socketHello:
			understood = s.greet(m)
		case understood && m.isSetup():
			next = s.decide(ctx, m)
		case m.endsCall():
			next = func() message { s.end(m.callID()); return m }
		}
		select {
		case turns <- next:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// decide starts to decide a setup, and gives its turn. After a bug the call
// passes as it came.
func (s *session) decide(ctx context.Context, setup message) turn {
	const consequence = "a call passes with the number that it had"
	decided := make(chan engine.Decision, 1)
	go func() {
		defer close(decided)
		s.guard(consequence, func() { decided <- s.options.Decider.Decide(ctx, setup.call()) })
	}()
	return func() message {
		sent := setup
		if d, ok := <-decided; ok {
			s.guard(consequence, func() { sent = s.route(setup, d) })
		}
		return sent
	}
}

// guard logs a panic in work, which would else end all the MSC's calls.
func (s *session) guard(consequence string, work func()) {
	if err := panics.Catch(work); err != nil {
		s.options.Log.Error(consequence, "error", err)
	}
}

func (s *session) greet(hello message) (understood bool) {
	if !hello.announcesOurLayout() {
		s.understood.Set(0)
		s.options.Log.Error("the MSC's MNCC has an unknown version or layout, so its calls pass unchanged", "version", hello.word(helloVersionAt), "known", version)
		return false
	}
	s.understood.Set(1)
	return true
}

// route gives a setup the number of the first route that has one.
func (s *session) route(m message, d engine.Decision) message {
	s.end(d.Call.CallID)
	if d.RoutedAs == "" {
		s.calls.WithLabelValues("ordinary").Inc()
		return m
	}
	d.Outcome = &engine.Outcome{}
	var route engine.Route
	at := slices.IndexFunc(d.Routes, func(r engine.Route) bool { return numberOf(r.URI) != "" })
	if d.Call.Probe != nil {
		if at < 0 {
			s.refuseProbe(m, d)
			return nil
		}
		d.Routes, at = d.Routes[at:], 0 // The probe learns its PSAP from the first.
	}
	if at >= 0 {
		route = d.Routes[at]
		m = m.withCalled(numberOf(route.URI))
		s.calls.WithLabelValues("routed").Inc()
		if at > 0 {
			d.Outcome.Note = fmt.Sprintf("sent to %s, the first route whose uri has a number", route.PSAP)
		}
	} else {
		if len(d.Routes) > 0 {
			route = d.Routes[0] // Wherever the call lands, its modem needs the treatment.
		}
		s.calls.WithLabelValues("no-number").Inc()
		d.Outcome.Note = "no route's uri has a number, so the call keeps the one that it had"
		s.options.Log.Warn(d.Outcome.Note, "call_id", d.Call.CallID)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.routed[d.Call.CallID] = true
	s.guard("a call was routed, but may lack its record and its echo treatment", func() { s.options.Calls.Routed(d, route) })
	return m
}

// refuseProbe clears a probe's call that has no test number to go to. With the number
// that it came with, it could reach a call taker.
func (s *session) refuseProbe(m message, d engine.Decision) {
	s.calls.WithLabelValues("probe-refused").Inc()
	_, _ = s.msc.Write(m.rejection()) // If the MSC is gone, so is the call.
	d.Routes, d.Outcome.Note = []engine.Route{}, "refused: no route has a test_uri with a number"
	s.options.Calls.Routed(d, engine.Route{})
	s.options.Calls.Ended(d.Call.CallID)
}

func (s *session) end(callID string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.routed[callID] {
		delete(s.routed, callID)
		s.guard("a call's echo treatment may pass to the next call with its id", func() { s.options.Calls.Ended(callID) })
	}
}
