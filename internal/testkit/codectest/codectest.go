// Package codectest opens speech codecs for tests.
package codectest

import (
	"errors"
	"testing"

	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// Open gives a channel that is closed when the test ends. If the codec's
// library is missing, it skips the test naming the package.
func Open(t testing.TB, name codec.Name) codec.Channel {
	t.Helper()
	channel, err := codec.Open(name)
	if missing, ok := errors.AsType[*codec.MissingError](err); ok {
		testkit.Missing(t, missing.Library, missing.Package)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(channel.Close)
	return channel
}
