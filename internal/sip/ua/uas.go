package ua

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/format/isup"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/digest"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/internal/sip/transaction"
)

// ErrCancelled is the cause with which a call's context ends on a CANCEL.
var ErrCancelled = errors.New("the caller cancelled")

// ServerConfig says which calls a [Server] takes and what becomes of them.
type ServerConfig struct {
	Sources     access.Networks
	MaxCalls    int
	InfoPackage string
	// Credentials, if set, answer the challenges to our requests. Challenger, if set,
	// checks each INVITE.
	Credentials *digest.Credentials
	Challenger  *digest.Challenger
	// Handle runs in a goroutine for each call, which is cleared when it returns.
	Handle func(*UAS)
}

// Server answers calls and OPTIONS, over UDP and TCP.
type Server struct {
	config   ServerConfig
	endpoint *endpoint
	ctx      context.Context
	stop     context.CancelFunc
	handlers sync.WaitGroup

	mu    sync.Mutex
	calls map[string]*Dialog // by our tag
}

// Listen starts a server.
func Listen(addr string, config ServerConfig) (*Server, error) {
	endpoint, err := listenAt(addr, transaction.Options{})
	if err != nil {
		return nil, err
	}
	s := &Server{config: config, endpoint: endpoint, calls: map[string]*Dialog{}}
	s.ctx, s.stop = context.WithCancel(context.Background())
	endpoint.start(s.dispatch)
	return s, nil
}

// Addr gives the address that the server listens on.
func (s *Server) Addr() netip.AddrPort { return s.endpoint.Transport.Addr() }

// Shutdown ends all calls, waits for them as long as ctx allows, and closes the
// sockets.
func (s *Server) Shutdown(ctx context.Context) error {
	defer s.endpoint.close()
	s.mu.Lock()
	s.stop()
	s.mu.Unlock()
	cleared := make(chan struct{})
	go func() {
		s.handlers.Wait()
		close(cleared)
	}()
	select {
	case <-cleared:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("clear the calls: %w", ctx.Err())
	}
}

func (s *Server) dispatch(req request) {
	tag := req.Tag("To")
	s.mu.Lock()
	call := s.calls[tag]
	s.mu.Unlock()
	switch {
	case call != nil && req.CallID() == call.id:
		// It may come from the caller itself, past a proxy that has left the path.
		call.Guard(func() { call.serve(req) })
	case !s.config.Sources.Permits(req.source.Addr):
		s.endpoint.reply(req, sip.StatusForbidden)
	case tag != "" || req.Method == sip.Cancel || req.Method == sip.Bye || req.Method == sip.Prack:
		s.endpoint.reply(req, sip.StatusCallDoesNotExist)
	case s.endpoint.refuseExtensions(req):
	case req.Method == sip.Options:
		s.endpoint.reply(req, sip.StatusOK)
	case req.Method != sip.Invite:
		s.endpoint.reply(req, sip.StatusMethodNotAllowed)
	default:
		s.admit(req)
	}
}

func (s *Server) admit(req request) {
	if challenger := s.config.Challenger; challenger != nil {
		if challenge, authorized := challenger.Check(req.Message); !authorized {
			s.endpoint.reply(req, sip.StatusUnauthorized, challenge)
			return
		}
	}
	tx := s.endpoint.accept(req)
	if tx == nil {
		return
	}
	peer := req.TopVia().ReplyHop(req.source)
	s.mu.Lock()
	defer s.mu.Unlock()
	var session *media.Session
	if len(s.calls) < s.config.MaxCalls && s.ctx.Err() == nil {
		session, _ = media.Listen(s.endpoint.Transport.LocalHop(peer).Addr)
	}
	if session == nil {
		s.endpoint.respond(tx, tx.Response(sip.StatusServiceUnavailable))
		return
	}

	tag := sip.NewTag()
	in := &UAS{
		Dialog: newDialog(s.ctx, s.endpoint, peer, session, s.config.InfoPackage),
		Invite: *req.Message, Source: req.source.AddrPort().String(), tx: tx, confirmed: make(chan struct{}),
	}
	in.id, in.local, in.leg.remote = req.CallID(), req.Headers.Get("To")+";tag="+tag, req.Headers.Get("From")
	in.leg.follow(req.Message)
	in.credentials = s.config.Credentials
	if in.IsSIPI() {
		in.releaseBody = isupReleaseBody
	}
	s.endpoint.Locked(func() {
		tx.OnCancel = func(*sip.Message) {
			tx.Respond(in.response(tx, sip.StatusRequestTerminated, sip.Content{}))
			in.end(ErrCancelled)
		}
	})
	s.calls[tag] = in.Dialog
	s.handlers.Go(func() {
		in.Guard(func() { s.config.Handle(in) })
		if in.Status() == 0 {
			in.Guard(func() { in.Reject(sip.StatusServiceUnavailable, sip.Content{}) })
		}
		in.close()
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.calls, tag)
	})
}

// UAS is our side of a call that has been offered to us.
type UAS struct { //nolint:revive // It is the name in RFC 3261.
	*Dialog
	Invite sip.Message
	// Source is the host and port that the INVITE came from.
	Source string

	tx        *transaction.Server
	status    int
	confirmed chan struct{}
	// negotiated tells that offer and answer came before the 200.
	negotiated bool
}

// Status gives the final response that was sent, or 0.
func (in *UAS) Status() int {
	if in.status == 0 && errors.Is(context.Cause(in.ctx), ErrCancelled) {
		return sip.StatusRequestTerminated
	}
	return in.status
}

// Confirmed is closed when the caller has acknowledged the answer.
func (in *UAS) Confirmed() <-chan struct{} { return in.confirmed }

// IsSIPI reports whether the INVITE has an ISUP part. The responses and the BYE
// of such a call have one too (Q.1912.5).
func (in *UAS) IsSIPI() bool {
	parts, _ := in.Invite.Parts()
	_, found := parts.Find(sip.TypeISUP)
	return found
}

// Ring sends 180. If the caller requires that to be reliable, it waits for the PRACK,
// and refuses the call if none comes.
func (in *UAS) Ring() error {
	content := in.identity().With(in.isup(addressComplete))
	if requiresReliable(&in.Invite) {
		return in.ringReliably(content)
	}
	in.respond(in.tx, sip.StatusRinging, content)
	return nil
}

// Reject sends a final response other than 200.
func (in *UAS) Reject(status int, content sip.Content) {
	in.status = status
	in.respond(in.tx, status, content.With(in.isup(release(status))))
}

// Answer sends 200 and connects the audio, or 488 if the offer has no codec of ours.
// The content goes with either.
func (in *UAS) Answer(content sip.Content) error {
	if errors.Is(context.Cause(in.ctx), ErrHungUp) { // RFC 3261 section 15.1.2
		in.Reject(sip.StatusRequestTerminated, content)
		return fmt.Errorf("answer: %w", ErrHungUp)
	}
	if !in.negotiated {
		description, err := in.negotiate(in.Invite.SessionDescription())
		if err != nil {
			in.Reject(sip.StatusNotAcceptableHere, content)
			return err
		}
		content = description.With(content)
	}
	res := in.response(in.tx, sip.StatusOK, in.identity().With(content).With(in.isup(answer)))
	in.mu.Lock()
	in.answered = true
	in.mu.Unlock()
	if !in.accept(in.tx, res, in.confirmed) {
		in.mu.Lock()
		defer in.mu.Unlock()
		in.released = true
		return fmt.Errorf("answer: %w", ErrCancelled)
	}
	in.status = sip.StatusOK
	return nil
}

func (in *UAS) isup(message isup.Message) sip.Content {
	if !in.IsSIPI() {
		return sip.Content{}
	}
	return isupContent(message)
}
