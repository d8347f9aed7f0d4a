package sockets

import (
	"cmp"
	"sync/atomic"
	"time"
)

// Activity tells which connection to close when there are too many.
type Activity struct {
	Opened time.Time
	// lastMessage is in Unix nanoseconds, and 0 until there has been one.
	lastMessage atomic.Int64
}

// NoteMessage records that a message has just come.
func (a *Activity) NoteMessage() { a.lastMessage.Store(time.Now().UnixNano()) }

// IdlerThan puts connections that never carried a message first, so that a
// crowd of silent peers pushes out each other and not a working trunk.
func (a *Activity) IdlerThan(other *Activity) bool {
	return cmp.Or(cmp.Compare(a.lastMessage.Load(), other.lastMessage.Load()), a.Opened.Compare(other.Opened)) < 0
}
