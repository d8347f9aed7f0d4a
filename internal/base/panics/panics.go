// Package panics keeps a panic from ending the process that routes the calls.
package panics

import (
	"errors"
	"fmt"
	"path"
	"runtime"
	"strings"
)

// ErrBug is wrapped by every error of [Catch], so that a test can tell a panic
// from an ordinary refusal.
var ErrBug = errors.New("a bug in ecallctl")

// Catch runs work, and gives a panic in it as an error of one line.
func Catch(work func()) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w, please report it: %v (at %s)", ErrBug, cause, places())
		}
	}()
	work()
	return nil
}

// places names the innermost frames of the panic in progress.
func places() string {
	const ownFrames = 3 // runtime.Callers, places, and the deferred function
	var counters [12]uintptr
	frames := runtime.CallersFrames(counters[:runtime.Callers(ownFrames, counters[:])])
	var named []string
	for more := true; more; {
		var frame runtime.Frame
		if frame, more = frames.Next(); !strings.HasPrefix(frame.Function, "runtime.") {
			named = append(named, fmt.Sprintf("%s/%s:%d", path.Base(path.Dir(frame.File)), path.Base(frame.File), frame.Line))
		}
	}
	return strings.Join(named, " < ")
}
