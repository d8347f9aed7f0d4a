// Package memory gives back what a service needed only to start, or to load a plan.
package memory

import "runtime/debug"

// Trim returns the heap's garbage to the system, and unmaps the pages of the program
// that have been touched so far. Compilers, parsers and package initialisers have
// touched twice as many as calls do. The pages stay in the page cache, from which
// those that are used again come back without a read from disk.
func Trim() {
	debug.FreeOSMemory()
	unmapProgram()
}
