package ua

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"
	"sync"

	sipgo "github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/format/isup"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/internal/sip/sipstack"
)

// ErrCancelled is the cause with which a call's context ends on a CANCEL.
var ErrCancelled = errors.New("the caller cancelled")

// ServerConfig says which calls a [Server] takes and what becomes of them.
type ServerConfig struct {
	Sources     access.Networks
	MaxCalls    int
	InfoPackage string
	// Handle runs in a goroutine for each call, which is cleared when it returns.
	Handle func(*Incoming)
}

// Server answers calls and OPTIONS, over UDP and TCP.
type Server struct {
	config   ServerConfig
	stack    *sipstack.Stack
	ctx      context.Context
	stop     context.CancelFunc
	handlers sync.WaitGroup

	mu    sync.Mutex
	calls map[string]*Call // by our tag
}

// Listen starts a server.
func Listen(addr string, config ServerConfig) (*Server, error) {
	stack, err := sipstack.Listen(addr, sipstack.Options{})
	if err != nil {
		return nil, err
	}
	s := &Server{config: config, stack: stack, calls: map[string]*Call{}}
	s.ctx, s.stop = context.WithCancel(context.Background())
	stack.Start(sipstack.Handlers{Request: s.dispatch})
	return s, nil
}

// Addr gives the address that the server listens on.
func (s *Server) Addr() netip.AddrPort { return s.stack.Addr() }

// Shutdown ends all calls, waits for them as long as ctx allows, and closes the
// sockets.
func (s *Server) Shutdown(ctx context.Context) error {
	defer s.stack.Close()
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

func (s *Server) dispatch(req *sipgo.Request, _ []byte) {
	tag := sipstack.Param(req, "To", "tag")
	s.mu.Lock()
	call := s.calls[tag]
	s.mu.Unlock()
	switch {
	case call != nil && req.CallID().Value() == call.id:
		// It may come from the caller itself, past a proxy that has left the path.
		call.Guard(func() { call.serve(req) })
	case !s.config.Sources.Permits(sipstack.SourceOf(req).Addr()):
		reply(s.stack, req, sipgo.StatusForbidden)
	case tag != "" || req.IsCancel() || req.Method == sipgo.BYE:
		reply(s.stack, req, sipgo.StatusCallTransactionDoesNotExists)
	case req.Method == sipgo.OPTIONS:
		reply(s.stack, req, sipgo.StatusOK)
	case !req.IsInvite():
		reply(s.stack, req, sipgo.StatusMethodNotAllowed)
	default:
		s.admit(req)
	}
}

func (s *Server) admit(req *sipgo.Request) {
	tx, err := s.stack.Accept(req)
	if err != nil {
		return
	}
	peer := sipstack.ReplyHop(req)
	ip := s.stack.LocalHop(peer).Addr()
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.calls) >= s.config.MaxCalls || s.ctx.Err() != nil {
		respond(tx, req, sipgo.StatusServiceUnavailable, Content{})
		return
	}
	session, err := media.Listen(ip)
	if err != nil {
		respond(tx, req, sipgo.StatusServiceUnavailable, Content{})
		return
	}

	tag := rand.Text()
	in := &Incoming{
		Call:   newCall(s.ctx, s.stack, peer, session, s.config.InfoPackage),
		Invite: read(req), Source: req.Source(), tx: tx, req: req.Clone(), confirmed: make(chan struct{}),
	}
	in.req.To().Params.Add("tag", tag)
	in.id, in.local, in.remote = req.CallID().Value(), in.req.To().Value(), sipstack.Value(req, "From")
	if in.IsSIPI() {
		in.farewell = isupFarewell
	}
	if !tx.OnCancel(func(*sipgo.Request) { in.end(ErrCancelled) }) {
		in.end(ErrCancelled)
	}
	s.calls[tag] = in.Call
	s.handlers.Go(func() {
		in.Guard(func() { s.config.Handle(in) })
		if in.Status() == 0 {
			in.Guard(func() { in.Reject(sipgo.StatusServiceUnavailable, Content{}) })
		}
		in.hangUp()
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.calls, tag)
	})
}

// Incoming is a call that has been offered to us.
type Incoming struct {
	*Call
	Invite sip.Message
	// Source is the host and port that the INVITE came from.
	Source string

	tx        *sipstack.ServerTx
	req       *sipgo.Request
	status    int
	confirmed chan struct{}
}

// Status gives the final response that was sent, or 0.
func (in *Incoming) Status() int {
	if in.status == 0 && errors.Is(context.Cause(in.ctx), ErrCancelled) {
		return sipgo.StatusRequestTerminated
	}
	return in.status
}

// Confirmed is closed when the caller has acknowledged the answer.
func (in *Incoming) Confirmed() <-chan struct{} { return in.confirmed }

// IsSIPI reports whether the INVITE has an ISUP part. The responses and the BYE
// of such a call have one too (Q.1912.5).
func (in *Incoming) IsSIPI() bool {
	parts, _ := in.Invite.Parts()
	_, found := parts.Find(sip.TypeISUP)
	return found
}

// Ring sends 180.
func (in *Incoming) Ring() {
	respond(in.tx, in.req, sipgo.StatusRinging, in.identity().With(in.isup(addressComplete)))
}

// Reject sends a final response other than 200.
func (in *Incoming) Reject(status int, content Content) {
	in.status = status
	respond(in.tx, in.req, status, content.With(in.isup(release(status))))
}

// Answer sends 200 and connects the audio, or 488 if the offer has no G.711. The
// content goes with either.
func (in *Incoming) Answer(content Content) error {
	description, err := in.negotiate(sessionDescription(in.Invite))
	if err != nil {
		in.Reject(sipgo.StatusNotAcceptableHere, content)
		return err
	}
	res := response(in.req, sipgo.StatusOK, in.identity().With(description).With(content).With(in.isup(answer)))
	in.establish(in.Invite)
	if err := in.accept(in.tx, res, in.confirmed); err != nil {
		in.mu.Lock()
		defer in.mu.Unlock()
		in.released = true
		return fmt.Errorf("answer: %w", err)
	}
	in.status = sipgo.StatusOK
	return nil
}

func (in *Incoming) isup(message isup.Message) Content {
	if !in.IsSIPI() {
		return Content{}
	}
	return isupContent(message)
}
