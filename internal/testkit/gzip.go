package testkit

import (
	"compress/gzip"
	"io"
	"strings"
	"testing"
)

// Gzip packs a file's content.
func Gzip(t testing.TB, content string) string {
	t.Helper()
	var packed strings.Builder
	packer := gzip.NewWriter(&packed)
	_, err := io.WriteString(packer, content)
	Check(t, err)
	Check(t, packer.Close())
	return packed.String()
}
