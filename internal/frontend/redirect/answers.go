package redirect

import (
	"hash/maphash"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// transactionID is the same for an INVITE, its retransmissions and its CANCEL.
// It is a keyed hash, so a sender cannot choose one.
type transactionID uint64

type answerState int

const (
	unseen answerState = iota
	deciding
	answered
)

const (
	// rememberFor is Timer B, after which a peer gives up (RFC 3261 17.1.1.2).
	rememberFor = 32 * time.Second
	// maxContactBytes bounds the distinct answers of one generation.
	maxContactBytes = 8 << 20
)

// answers remembers the Contacts that each INVITE got, so that a retransmission
// gets the same although the plan or a PSAP's health has changed meanwhile.
//
// Nothing expires singly. When the young generation is old enough or full, it
// becomes the old one, and the old one is dropped.
type answers struct {
	seed          maphash.Seed
	perGeneration int

	mu         sync.Mutex
	young, old generation
}

// generation stores each distinct answer once. Its large map has no pointers,
// so the garbage collector does not look at it.
type generation struct {
	began        time.Duration
	transactions map[transactionID]int32 // an index of contacts, or pending
	contacts     [][]byte
	indexOf      map[string]int32
	contactBytes int
}

const pending = -1

func newAnswers(limit int) *answers {
	return &answers{seed: maphash.MakeSeed(), perGeneration: max(1, limit/2), young: newGeneration(sinceStart())}
}

func newGeneration(now time.Duration) generation {
	return generation{began: now, transactions: map[transactionID]int32{}, indexOf: map[string]int32{}}
}

// identify goes by more than the branch, which old peers do not make unique
// (RFC 3261 section 17.2.3).
func (a *answers) identify(request sip.Message, top sip.Via) transactionID {
	return transactionID(maphash.Comparable(a.seed, [...]string{
		top.Branch(), top.SentBy(), request.URI, request.Headers.Get("Call-ID"), sequenceNumber(request.Headers),
	}))
}

func sequenceNumber(headers sip.Headers) string {
	cseq := headers.Get("CSeq")
	for i, c := range []byte(cseq) {
		if c < '0' || c > '9' {
			return cseq[:i]
		}
	}
	return cseq
}

// claim tells what is known of a transaction. If it is unseen, the caller has to
// remember or abandon it.
func (a *answers) claim(id transactionID, now time.Duration) (contacts []byte, state answerState) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if age := now - a.young.began; age >= 2*rememberFor {
		a.young, a.old = newGeneration(now), generation{}
	} else if age >= rememberFor {
		a.young, a.old = newGeneration(a.young.began+rememberFor), a.young
	}
	if contacts, state = a.find(id); state != unseen {
		return contacts, state
	}
	if len(a.young.transactions) >= a.perGeneration || a.young.contactBytes >= maxContactBytes {
		a.young, a.old = newGeneration(now), a.young
	}
	a.young.transactions[id] = pending
	return nil, unseen
}

func (a *answers) remember(id transactionID, contacts []byte) {
	a.mu.Lock()
	defer a.mu.Unlock()
	g := &a.young
	index, known := g.indexOf[string(contacts)]
	if !known {
		index = int32(len(g.contacts))
		g.indexOf[string(contacts)] = index
		g.contacts = append(g.contacts, append([]byte(nil), contacts...))
		g.contactBytes += 2 * len(contacts)
	}
	g.transactions[id] = index
}

// abandon forgets a transaction that has no answer yet, and reports whether it
// was one.
func (a *answers) abandon(id transactionID) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if _, state := a.find(id); state != deciding {
		return false
	}
	delete(a.young.transactions, id)
	delete(a.old.transactions, id)
	return true
}

func (a *answers) knows(id transactionID) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	_, state := a.find(id)
	return state != unseen
}

func (a *answers) find(id transactionID) ([]byte, answerState) {
	for _, g := range [...]*generation{&a.young, &a.old} {
		switch index, found := g.transactions[id]; {
		case found && index == pending:
			return nil, deciding
		case found:
			return g.contacts[index], answered
		}
	}
	return nil, unseen
}
