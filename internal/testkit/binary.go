package testkit

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// built has the go command keep the program in its build cache, so that the
// tests of all packages share one link.
var built = sync.OnceValues(func() ([]byte, error) {
	// go test runs a cached test again only if a file that it looked at has changed.
	for _, pattern := range []string{"cmd/*/*.go", "internal/*/*.go"} {
		sources, _ := filepath.Glob(filepath.Join(Root(), pattern))
		for _, source := range sources {
			_, _ = os.Stat(source)
		}
	}
	cmd := exec.Command("go", "tool", "-n", "ecallctl")
	cmd.Dir = Root()
	// The first run names a temporary file, and the second the cached one.
	if output, err := cmd.CombinedOutput(); err != nil {
		return output, err
	}
	again := exec.Command(cmd.Path, cmd.Args[1:]...)
	again.Dir = cmd.Dir
	return again.Output()
})

// Binary gives the path of the ecallctl program, built from this checkout.
// The variable ECALLCTL names another, such as one with the race detector.
func Binary(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("ECALLCTL"); path != "" {
		return path
	}
	output, err := built()
	if err != nil {
		t.Fatalf("building ecallctl: %v\n%s", err, output)
	}
	return strings.TrimSpace(string(output))
}
