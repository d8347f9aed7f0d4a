package sipstack

import (
	"context"
	"errors"
	"sync"
	"time"
)

const (
	maxWaiting        = 2048
	maxWaitingPerLane = 128
	busyAbove         = 64
	// catchUp is how long input may still be queued after the lanes were crowded.
	catchUp = 3 * time.Second
)

var errLaneFull = errors.New("too many messages of one call are waiting")

// lanes runs work in order within a lane, and concurrently across lanes. An
// idle lane costs nothing.
type lanes struct {
	slots  chan struct{}
	mu     sync.Mutex
	queues map[string][]func() // has a key for each lane that is running
	// crowded is when a quarter of the slots was last taken.
	crowded time.Time
}

func newLanes() *lanes {
	return &lanes{slots: make(chan struct{}, maxWaiting), queues: map[string][]func(){}}
}

func (l *lanes) run(ctx context.Context, lane string, work func()) error {
	select {
	case l.slots <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.slots) > maxWaiting/4 {
		l.crowded = time.Now()
	}
	switch queue, running := l.queues[lane]; {
	case !running:
		l.queues[lane] = nil
		go l.drain(lane, work)
	case len(queue) < maxWaitingPerLane:
		l.queues[lane] = append(queue, work)
	default:
		<-l.slots
		return errLaneFull
	}
	return nil
}

// busy reports whether more work is waiting than a burst of a few calls brings.
func (l *lanes) busy() bool { return len(l.slots) > busyAbove }

func (l *lanes) behind() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return time.Since(l.crowded) < catchUp
}

func (l *lanes) drain(lane string, work func()) {
	for ; work != nil; work = l.next(lane) {
		work()
		<-l.slots
	}
}

func (l *lanes) next(lane string) func() {
	l.mu.Lock()
	defer l.mu.Unlock()
	queue := l.queues[lane]
	if len(queue) == 0 {
		delete(l.queues, lane)
		return nil
	}
	l.queues[lane] = queue[1:]
	return queue[0]
}
