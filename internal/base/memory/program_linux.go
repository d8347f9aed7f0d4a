package memory

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// unmapProgram does nothing where /proc is hidden. A failure only leaves pages mapped.
func unmapProgram() {
	program, _ := os.Readlink("/proc/self/exe")
	mappings, _ := os.ReadFile("/proc/self/smaps")
	for _, m := range unchangedMappings(string(mappings), program) {
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, m.start, m.end-m.start, unix.MADV_DONTNEED)
	}
}

type mapping struct{ start, end uintptr }

// unchangedMappings lists those of a file that hold nothing but its bytes. A read-only
// one may have been written to before, by the dynamic linker or a debugger, and
// unmapping it would lose that (proc_pid_smaps(5), madvise(2)).
func unchangedMappings(smaps, file string) (found []mapping) {
	var current mapping
	isUnchanged := false
	for line := range strings.Lines(smaps) {
		switch fields := strings.Fields(line); {
		case len(fields) < 2:
		case !strings.HasSuffix(fields[0], ":"):
			_, err := fmt.Sscanf(fields[0], "%x-%x", &current.start, &current.end)
			isUnchanged = err == nil && file != "" && strings.HasSuffix(line, " "+file+"\n") && !strings.Contains(fields[1], "w")
		case fields[0] == "Anonymous:", fields[0] == "Swap:":
			isUnchanged = isUnchanged && fields[1] == "0"
		case fields[0] == "VmFlags:" && isUnchanged: // The last line of a mapping.
			found = append(found, current)
		}
	}
	return found
}
