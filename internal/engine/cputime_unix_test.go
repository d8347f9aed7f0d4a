//go:build unix

package engine

import (
	"syscall"
	"time"
)

// cpuTime is what the process has used, which unlike the clock leaves out waiting for a core.
func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
