package proxy

import (
	"context"
	"encoding/json"
	"log/slog"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// A CANCEL carries no token, and too little to decide its call again. So the proxy
// notes in the store where each ringing call went, and a node that takes over from
// it can pass the CANCEL on (RFC 3261 section 16.10). No call waits for that.

const (
	// shareAfter spares the store the calls that are answered at once.
	shareAfter   = 50 * time.Millisecond
	storeTimeout = time.Second
	maxUnwritten = 1024
	// ringingPrefix has the version of [ringingCall].
	ringingPrefix = "proxy:ringing:1:"
)

// Store is what the proxy needs of the cluster's store.
type Store interface {
	Get(ctx context.Context, key string) (value []byte, found bool, err error)
	Put(ctx context.Context, key string, value []byte, ttl time.Duration) error
}

// ringingCall is enough of a target to address its CANCEL.
type ringingCall struct {
	key    string
	URI    string `json:"uri"`
	Hop    string `json:"hop"`
	Branch int    `json:"branch"`
	Call   int    `json:"call,omitempty"`
	CSeq   int    `json:"cseq,omitempty"`
	// TestPSAP bears on the Request-URI.
	TestPSAP string `json:"test_psap,omitempty"`
}

// ringingCalls writes to the store in the background.
type ringingCalls struct {
	store     Store
	log       *slog.Logger
	unwritten chan ringingCall
	writer    sync.WaitGroup
	stop      context.CancelFunc
}

func newRingingCalls(store Store, log *slog.Logger) *ringingCalls {
	ctx, stop := context.WithCancel(context.Background())
	r := &ringingCalls{store: store, log: log, unwritten: make(chan ringingCall, maxUnwritten), stop: stop}
	r.writer.Go(func() {
		for call := range r.unwritten {
			r.write(ctx, call)
		}
	})
	return r
}

func (r *ringingCalls) write(ctx context.Context, call ringingCall) {
	if ctx.Err() != nil {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	value, _ := json.Marshal(call) // It has only strings and numbers.
	if err := r.store.Put(ctx, call.key, value, lastAnswerTimeout); err != nil {
		r.log.Debug("a ringing call is not shared", "error", err)
	}
}

// close gives the calls that are not written yet a last moment.
func (r *ringingCalls) close() {
	close(r.unwritten)
	defer time.AfterFunc(storeTimeout, r.stop).Stop()
	r.writer.Wait()
	r.stop()
}

func (p *Proxy) ringingKey(key sip.TransactionKey) string {
	return string(p.signer.appendMAC([]byte(ringingPrefix), "ringing", key.Append(nil)))
}

func (b *branch) share() {
	p, t := b.context.proxy, b.target
	if p.ringing.store == nil {
		return
	}
	call := ringingCall{p.ringingKey(b.context.server.Key), t.uri.String(), string(appendHop(nil, b.hop())), t.branch, t.alias.call, t.alias.cseq, t.testPSAP}
	select {
	case p.ringing.unwritten <- call:
	default: // The store is slow or away.
	}
}

// continueRinging gives back the work of asking the store about a CANCEL, or the ACK of
// a refusal, whose INVITE went through another process.
func (p *Proxy) continueRinging(req *sip.Message, source sip.Hop) (slow func()) {
	key := p.ringingKey(req.TransactionKey(source))
	return func() {
		t, found := p.ringing.find(key)
		p.layer.Locked(func() {
			if !found {
				p.reject(req, source, unknownCall)
				return
			}
			p.stateless.Put(p.statelessKey(req, source), t) // for the ACK of the 487
			p.forwardStateless(req, source, t)
		})
	}
}

func (r *ringingCalls) find(key string) (t target, found bool) {
	if r.store == nil {
		return t, false
	}
	ctx, cancel := context.WithTimeout(context.Background(), storeTimeout)
	defer cancel()
	var call ringingCall
	value, found, _ := r.store.Get(ctx, key) // A store that fails knows no call.
	if !found || json.Unmarshal(value, &call) != nil {
		return t, false
	}
	uri, err := sip.ParseURI(call.URI)
	t = target{uri: uri, hops: []sip.Hop{readHop(call.Hop)}, branch: call.Branch, alias: alias{call.Call, call.CSeq}, testPSAP: call.TestPSAP}
	return t, err == nil && t.hops[0].Addr.IsValid()
}
