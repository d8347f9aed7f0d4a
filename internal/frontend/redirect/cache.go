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

// maxContactBytes bounds the distinct answers of one generation.
const maxContactBytes = 8 << 20

// responseCache remembers the Contacts that each INVITE got, so that a retransmission
// gets the same although the plan or a PSAP's health has changed meanwhile.
//
// Nothing expires singly. When the young generation is old enough or full, it
// becomes the old one, and the old one is dropped.
type responseCache struct {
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
	contacts     []string
	indexOf      map[string]int32
	contactBytes int
}

const pending = -1

func newResponseCache(limit int) *responseCache {
	return &responseCache{seed: maphash.MakeSeed(), perGeneration: max(1, limit/2), young: newGeneration(sinceStart())}
}

func newGeneration(now time.Duration) generation {
	return generation{began: now, transactions: map[transactionID]int32{}, indexOf: map[string]int32{}}
}

// identify adds the Request-URI to the key, for old peers that fork with one branch
// (RFC 3261 section 17.2.3).
func (c *responseCache) identify(request *sip.Message, source sip.Hop) transactionID {
	return transactionID(maphash.Comparable(c.seed, request.TransactionKey(source)) ^ maphash.String(c.seed, request.URI))
}

// claim tells what is known of a transaction. If it is unseen, the caller has to
// remember or abandon it.
func (c *responseCache) claim(id transactionID, now time.Duration) (contacts string, state answerState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if age := now - c.young.began; age >= 2*sip.TimerB {
		c.young, c.old = newGeneration(now), generation{}
	} else if age >= sip.TimerB {
		c.young, c.old = newGeneration(c.young.began+sip.TimerB), c.young
	}
	if contacts, state = c.find(id); state != unseen {
		return contacts, state
	}
	if len(c.young.transactions) >= c.perGeneration || c.young.contactBytes >= maxContactBytes {
		c.young, c.old = newGeneration(now), c.young
	}
	c.young.transactions[id] = pending
	return "", unseen
}

// remember gives the Contacts back as text that may be kept.
func (c *responseCache) remember(id transactionID, contacts []byte) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	g := &c.young
	index, known := g.indexOf[string(contacts)]
	if !known {
		index = int32(len(g.contacts))
		g.contacts = append(g.contacts, string(contacts))
		g.indexOf[g.contacts[index]] = index
		g.contactBytes += len(contacts)
	}
	g.transactions[id] = index
	return g.contacts[index]
}

// abandon forgets a transaction that has no answer yet, and reports whether it
// was one.
func (c *responseCache) abandon(id transactionID) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, state := c.find(id); state != deciding {
		return false
	}
	delete(c.young.transactions, id)
	delete(c.old.transactions, id)
	return true
}

func (c *responseCache) knows(id transactionID) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, state := c.find(id)
	return state != unseen
}

func (c *responseCache) find(id transactionID) (string, answerState) {
	for _, g := range [...]*generation{&c.young, &c.old} {
		switch index, found := g.transactions[id]; {
		case found && index == pending:
			return "", deciding
		case found:
			return g.contacts[index], answered
		}
	}
	return "", unseen
}

var processStart = time.Now()

// sinceStart is a monotonic clock whose readings fit an atomic integer.
func sinceStart() time.Duration { return time.Since(processStart) }
