package decisionlog

import (
	"os"
	"path/filepath"
	"strings"
	"time"
)

// Files gives the paths of a folder's log, the oldest first. A rotated file may have
// been gzipped since.
func Files(dir string) (paths []string, err error) {
	entries, err := os.ReadDir(dir)
	previous := ""
	for _, entry := range entries {
		name := strings.TrimSuffix(entry.Name(), ".gz")
		_, foreign := time.Parse(rotatedName, name)
		if (foreign == nil || entry.Name() == FileName) && name != previous {
			paths, previous = append(paths, filepath.Join(dir, entry.Name())), name
		}
	}
	return paths, err
}
