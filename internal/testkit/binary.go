package testkit

import (
	"io/fs"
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
	_ = filepath.WalkDir(Root(), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == ".git" && entry.IsDir() {
			return fs.SkipDir
		}
		_, _ = os.Stat(path)
		return nil
	})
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
