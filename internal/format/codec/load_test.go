//go:build !static && (linux || darwin) && (amd64 || arm64)

package codec

import (
	"errors"
	"strings"
	"testing"
)

func TestMissingLibraryNamesItsPackage(t *testing.T) {
	err := library{"libecallctl-absent.so.0", "libabsent0"}.load(nil)
	if _, ok := errors.AsType[*MissingError](err); !ok || !strings.Contains(err.Error(), "install the Debian package libabsent0") {
		t.Errorf("error %v", err)
	}
}
