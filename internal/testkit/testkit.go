// Package testkit finds what tests need from outside the module: other
// people's programs and sample data that may not be redistributed.
package testkit

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// requirePeers names the variable that turns a missing peer into a failure.
const requirePeers = "ECALLCTL_REQUIRE_PEERS"

// Peer gives the path of a program, or skips the test naming its Debian package.
func Peer(t testing.TB, program, debianPackage string) string {
	t.Helper()
	for _, name := range []string{program, filepath.Join("/usr/sbin", program)} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Missing(t, program, debianPackage)
	return ""
}

// Missing skips a test that lacks something, or fails it where all peers are
// required.
func Missing(t testing.TB, what, debianPackage string) {
	t.Helper()
	if os.Getenv(requirePeers) != "" {
		t.Fatalf("%s is missing: install the Debian package %s", what, debianPackage)
	}
	t.Skipf("%s is missing: install the Debian package %s", what, debianPackage)
}

// Root gives the folder that holds go.mod.
func Root() string { return root }

// root is found at start-up, when a test is still in its package's folder.
var root = func() string {
	dir, _ := os.Getwd()
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			break
		}
	}
	return dir
}()

// ThirdPartySamples gives the path of samples that may not be redistributed, such
// as "vectors/msd/vectors.json". They are optional, and lie in the folder "shared"
// beside the checkout: without that folder found is false, and with it a missing
// sample fails the test. Use them in addition to the project's own samples, so that
// the test checks something everywhere and never has to skip.
func ThirdPartySamples(t testing.TB, name string) (path string, found bool) {
	t.Helper()
	folder := filepath.Join(Root(), "..", "shared")
	if _, err := os.Stat(filepath.Join(folder, "vectors")); err != nil {
		return "", false
	}
	path = filepath.Join(folder, filepath.FromSlash(name))
	_, err := os.Stat(path)
	Check(t, err)
	return path, true
}

// Patience is how long a test waits for something that must happen. It is long
// so that a loaded machine is only slow, not wrong.
const Patience = 60 * time.Second

// Eventually waits until done reports true, and fails the test if it never does.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %s in vain for %s", Patience, what)
		}
	}
}

// Check ends the test on an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// WriteFile writes a file and the folders above it.
func WriteFile(t testing.TB, path, content string) {
	t.Helper()
	Check(t, os.MkdirAll(filepath.Dir(path), 0o755))
	Check(t, os.WriteFile(path, []byte(content), 0o644))
}
