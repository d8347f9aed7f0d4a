// Package panics keeps a panic from ending the process that routes the calls.
package panics

import (
	"fmt"
	"path"
	"runtime"
	"strings"
)

// Catch runs work, and gives a panic in it as an error of one line.
func Catch(work func()) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("a bug in ecallctl, please report it: %v (at %s)", cause, places())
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
