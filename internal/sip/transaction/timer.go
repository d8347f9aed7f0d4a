package transaction

import (
	"container/heap"
	"time"
)

const (
	// A timer that is later than heldUp shows that the whole process was stopped.
	heldUp = 250 * time.Millisecond
	// catchUp is how long input may then still be unread.
	catchUp = time.Second
	never   = time.Duration(1<<63 - 1)
)

// Timer calls a function with the layer's lock held. The zero value is stopped.
// Unlike with [time.Timer], setting one wakes no thread, and once it is stopped
// its function is certain not to run.
type Timer struct {
	due  time.Duration
	fire func()
	// place is the timer's index in its queue plus one, or 0 if it is stopped.
	place int
	queue *timerQueue
}

// Stop stops the timer, if it runs.
func (t *Timer) Stop() {
	if t.place != 0 {
		heap.Remove(t.queue, t.place-1)
	}
}

// Schedule sets a timer, in place of whatever it was set to.
func (l *Layer) Schedule(t *Timer, after time.Duration, fire func()) {
	t.Stop()
	t.due, t.fire, t.queue = l.timers.now()+after, fire, &l.timers.queue
	heap.Push(t.queue, t)
	l.timers.wakeBy(t.due)
}

// timers share one runtime timer, which is never put off: nearly all are stopped
// long before they are due, and an idle wake-up costs less than a change each time.
type timers struct {
	epoch time.Time
	queue timerQueue
	alarm *time.Timer
	// alarmAt is when the alarm goes off, and lateUntil when a delay is forgotten.
	alarmAt, lateUntil time.Duration
}

func (ts *timers) start(fire func()) {
	ts.epoch, ts.alarmAt, ts.alarm = time.Now(), never, time.AfterFunc(time.Hour, fire)
}

func (ts *timers) stop()              { ts.alarm.Stop() }
func (ts *timers) now() time.Duration { return time.Since(ts.epoch) }
func (ts *timers) wereLate() bool     { return ts.now() < ts.lateUntil }

func (ts *timers) wakeBy(due time.Duration) {
	if due < ts.alarmAt {
		ts.alarmAt = due
		ts.alarm.Reset(due - ts.now())
	}
}

func (l *Layer) fireTimers() {
	l.Locked(func() {
		ts := &l.timers
		now := ts.now()
		if now-ts.alarmAt > heldUp {
			ts.lateUntil = now + catchUp
		}
		for len(ts.queue) > 0 && ts.queue[0].due <= now {
			fire := ts.queue[0].fire
			ts.queue[0].Stop()
			l.guard(fire)
		}
		ts.alarmAt = never
		if len(ts.queue) > 0 {
			ts.wakeBy(ts.queue[0].due)
		}
	})
}

// timerQueue implements [heap.Interface], the earliest timer first.
type timerQueue []*Timer

func (q *timerQueue) Len() int           { return len(*q) }
func (q *timerQueue) Less(i, j int) bool { return (*q)[i].due < (*q)[j].due }

func (q *timerQueue) Swap(i, j int) {
	s := *q
	s[i], s[j] = s[j], s[i]
	s[i].place, s[j].place = i+1, j+1
}

func (q *timerQueue) Push(timer any) {
	*q = append(*q, timer.(*Timer))
	(*q)[len(*q)-1].place = len(*q)
}

func (q *timerQueue) Pop() any {
	last := len(*q) - 1
	timer := (*q)[last]
	(*q)[last], *q = nil, (*q)[:last]
	timer.place, timer.fire = 0, nil
	return timer
}
