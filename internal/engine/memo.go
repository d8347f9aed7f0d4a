package engine

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/policy"
)

const (
	// maxMemo bounds the answers that a revision remembers.
	maxMemo = 1 << 15
	// maxRunning bounds the evaluations that run for live calls at one time, and
	// so the memory and CPU that a runaway policy can take.
	maxRunning = 2
	// maxPending bounds those that run or wait to.
	maxPending = 1024
	// usualKeySize keeps a key on the stack.
	usualKeySize = 128
)

// memo holds the answers of one revision, by the parts of the input that its
// policy reads.
type memo struct {
	running chan struct{}

	mu      sync.RWMutex
	answers map[string]*Answer
	pending map[string]*evaluation
	// late counts the pending evaluations that a call has given up on.
	late int
}

// evaluation is an answer being worked out. It outlives the calls that give up
// on it, so that later ones find it in the memo.
type evaluation struct {
	done   chan struct{}
	answer *Answer
	late   bool
}

func newMemo() *memo {
	return &memo{running: make(chan struct{}, maxRunning), answers: map[string]*Answer{}, pending: map[string]*evaluation{}}
}

func (m *memo) get(key []byte) *Answer {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.answers[string(key)]
}

func (m *memo) put(key string, answer *Answer) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.answers) >= maxMemo {
		for victim := range m.answers { // A map's order is random enough.
			delete(m.answers, victim)
			break
		}
	}
	m.answers[key] = answer
}

// Answer gives the safe answer to an input, however long the policy takes
// within its budget.
func (c *Compiled) Answer(ctx context.Context, in policy.Input) *Answer {
	return c.answerWithin(ctx, in, 0)
}

func (c *Compiled) answerWithin(ctx context.Context, in policy.Input, deadline time.Duration) *Answer {
	// The safety rules read the class, and templates the region, even if the policy does not.
	key := append(append(make([]byte, 0, usualKeySize), in.Class...), 0)
	if c.hasTemplates {
		key = append(append(key, in.Region...), 0)
	}
	key = c.policy.AppendKey(key, &in)
	if answer := c.memo.get(key); answer != nil {
		return answer
	}
	if deadline == 0 {
		return c.evaluate(ctx, string(key), in)
	}
	if answer := c.await(ctx, string(key), in, deadline); answer != nil {
		return answer
	}
	return c.fallback(in.Class, in.Region, Fault{Warning: PolicyLate, Message: "the policy did not answer within " + deadline.String()})
}

func (c *Compiled) evaluate(ctx context.Context, key string, in policy.Input) *Answer {
	result, err := c.policy.Evaluate(ctx, in)
	answer := c.secure(in.Class, in.Region, result, err)
	// An interruption says nothing about the input, so it is not remembered.
	if !errors.Is(err, context.Canceled) && !errors.Is(err, context.DeadlineExceeded) {
		c.memo.put(key, answer)
	}
	return answer
}

// await gives nil if the answer does not come in time.
func (c *Compiled) await(ctx context.Context, key string, in policy.Input, deadline time.Duration) *Answer {
	e, worthWaiting := c.memo.start(key, func() *Answer { return c.evaluate(context.WithoutCancel(ctx), key, in) })
	if worthWaiting {
		timer := time.NewTimer(deadline)
		defer timer.Stop()
		select {
		case <-e.done:
			return e.answer
		case <-ctx.Done():
			return nil
		case <-timer.C:
		}
	}
	return c.memo.giveUp(key)
}

// start joins or begins the evaluation of a key. It is not worth waiting for if
// it is late already, or stands behind others that are.
func (m *memo) start(key string, evaluate func() *Answer) (e *evaluation, worthWaiting bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	e = m.pending[key]
	if e != nil {
		return e, !e.late
	}
	if len(m.pending) >= maxPending {
		return nil, false
	}
	e = &evaluation{done: make(chan struct{})}
	m.pending[key] = e
	go func() {
		m.running <- struct{}{}
		e.answer = evaluate()
		<-m.running
		m.finish(key, e)
	}()
	return e, m.late < maxRunning
}

func (m *memo) finish(key string, e *evaluation) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.pending, key)
	if e.late {
		m.late--
	}
	close(e.done)
}

// giveUp marks an evaluation as late. It gives the answer if that has just come.
func (m *memo) giveUp(key string) *Answer {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := m.pending[key]; e != nil && !e.late {
		e.late = true
		m.late++
	}
	return m.answers[key]
}
