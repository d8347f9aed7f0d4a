// Package cancellertest builds other people's echo cancellers for tests, from
// Debian's packages. Each is given a shim with the same two C functions.
package cancellertest

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/ebitengine/purego"

	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/lab/voicepath"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// Make is a maker's canceller.
type Make struct {
	Name string
	// needs is a pattern for a file of debianPackage.
	needs, debianPackage string
	compiler, shim       string
	flags                []string
}

// The makes.
var (
	Spandsp  = Make{"spandsp", "/usr/lib/*/libspandsp.so.2", "libspandsp2", "gcc", "spandsp.c", []string{"-fno-builtin", "-l:libspandsp.so.2"}}
	Speexdsp = Make{"speexdsp", "/usr/include/speex/speex_echo.h", "libspeexdsp-dev", "gcc", "speexdsp.c", []string{"-lspeexdsp"}}
	OSLEC    = Make{"OSLEC", "/usr/src/dahdi.tar.bz2", "dahdi-source", "gcc", "oslec.c", []string{"-I."}}
	WebRTC   = Make{"WebRTC", webRTCHeaders, "libwebrtc-audio-processing-dev", "g++", "webrtc.cc",
		[]string{"-I" + webRTCHeaders, "-DWEBRTC_POSIX", "-DWEBRTC_AUDIO_PROCESSING_ONLY_BUILD", "-lwebrtc_audio_processing"}}
)

const webRTCHeaders = "/usr/include/webrtc_audio_processing"

// Library is a make that has been built and loaded.
type Library struct {
	open    func(nlp bool) uintptr
	process func(state uintptr, uplink, downlink *[codec.FrameSize]int16)
}

// Load builds a make, or skips the test naming the package that is missing.
func Load(t testing.TB, m Make) *Library {
	t.Helper()
	if found, _ := filepath.Glob(m.needs); len(found) == 0 {
		testkit.Missing(t, m.needs, m.debianPackage)
	}
	dir := t.TempDir()
	run := func(program string, args ...string) {
		cmd := exec.Command(testkit.Peer(t, program, program), args...)
		cmd.Dir = dir
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("building %s: %v\n%s", m.Name, err, output)
		}
	}
	if m.Name == OSLEC.Name {
		run("tar", "xf", m.needs, "modules/dahdi/drivers/staging/echo")
		for _, header := range []string{"kernel.h", "module.h", "slab.h"} {
			testkit.WriteFile(t, filepath.Join(dir, "linux", header), "")
		}
	}
	shim, err := os.ReadFile(filepath.Join(testkit.Root(), "internal", "testkit", "cancellertest", "shims", m.shim))
	testkit.Check(t, err)
	testkit.WriteFile(t, filepath.Join(dir, m.shim), string(shim))
	run(m.compiler, slices.Concat([]string{"-O2", "-w", "-shared", "-fPIC", "-o", "canceller.so", m.shim}, m.flags)...)

	// With RTLD_DEEPBIND a library calls its shim's functions before libc's.
	const deepBind = 8
	handle, err := purego.Dlopen(filepath.Join(dir, "canceller.so"), purego.RTLD_NOW|purego.RTLD_LOCAL|deepBind)
	testkit.Check(t, err)
	var library Library
	purego.RegisterLibFunc(&library.open, handle, "canceller_open")
	purego.RegisterLibFunc(&library.process, handle, "canceller_process")
	return &library
}

// Open gives a canceller for one call, with or without its NLP. Its memory is
// never freed.
func (l *Library) Open(nlp bool) voicepath.Processor {
	state := l.open(nlp)
	return func(uplink, downlink []int16) {
		l.process(state, (*[codec.FrameSize]int16)(uplink), (*[codec.FrameSize]int16)(downlink))
	}
}
