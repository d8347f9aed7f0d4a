package transport

import (
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestUnreadDatagramsPutTheTransportBehind(t *testing.T) {
	s, peer := listen(t, Options{}), testkit.ListenUDP(t, "127.0.0.1")
	if s.Backlogged() {
		t.Fatal("it is behind with nothing to read")
	}
	testkit.Eventually(t, "the transport to be behind", func() bool {
		peer.Send(s.Addr(), strings.Repeat(" ", 30_000))
		return s.Backlogged()
	})
	s.Start(func([]byte, sip.Hop) func() { return nil })
	testkit.Eventually(t, "the transport to catch up", func() bool { return !s.Backlogged() })
}
