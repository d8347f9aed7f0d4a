//go:build !static && (linux || darwin) && (amd64 || arm64)

package codec

import (
	"fmt"

	"github.com/ebitengine/purego"
)

// load binds C functions, by name, to pointers to Go function variables.
func (l library) load(functions map[string]any) error {
	handle, err := purego.Dlopen(l.file, purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err != nil {
		return l.missing("install the Debian package " + l.debianPackage)
	}
	for name, function := range functions {
		address, err := purego.Dlsym(handle, name)
		if err != nil {
			return l.missing(fmt.Sprintf("it lacks %s; install the Debian package %s", name, l.debianPackage))
		}
		purego.RegisterFunc(function, address)
	}
	return nil
}

// samples checks a frame's length before C writes to it.
func samples(frame []int16) *int16 { return &(*[FrameSize]int16)(frame)[0] }
