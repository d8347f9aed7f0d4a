package textfile

import (
	"compress/gzip"
	"fmt"
	"io"
	"strings"
)

// UnpackLimit is the most bytes that a compressed file of some size may unpack to.
// Real tables and workbooks unpack to about ten times their size.
func UnpackLimit(packed int) int {
	const most, expansion, alwaysAllowed = 512 << 20, 200, 16 << 20
	return min(max(packed*expansion, alwaysAllowed), most)
}

// Unpack gives the content of a gzip file, and any other file as it is.
func Unpack(raw string) (string, error) {
	if !strings.HasPrefix(raw, "\x1f\x8b") {
		return raw, nil
	}
	// Measuring first refuses a bomb, and spares growing, with no memory spent.
	limit := int64(UnpackLimit(len(raw)))
	size, err := gunzip(io.Discard, raw, limit+1)
	if err != nil {
		return "", fmt.Errorf("the gzip file is damaged or cut short (%w)", err)
	}
	if size > limit {
		return "", fmt.Errorf("the gzip file unpacks to more than %d MiB, the limit for a file of its size", limit>>20)
	}
	var content strings.Builder
	content.Grow(int(size))
	_, err = gunzip(&content, raw, size)
	return content.String(), err
}

func gunzip(w io.Writer, raw string, limit int64) (int64, error) {
	unpacked, err := gzip.NewReader(strings.NewReader(raw))
	if err != nil {
		return 0, err
	}
	return io.Copy(w, io.LimitReader(unpacked, limit))
}
