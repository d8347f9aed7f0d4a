package sipstack

import (
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestUnreadDatagramsPutTheStackBehind(t *testing.T) {
	s, peer := listen(t, Options{}), testkit.ListenUDP(t, "127.0.0.1")
	if s.Behind() {
		t.Fatal("it is behind with nothing to read")
	}
	testkit.Eventually(t, "the stack to be behind", func() bool {
		peer.Send(s.Addr(), strings.Repeat(" ", 30_000))
		return s.Behind()
	})
	s.Start(Handlers{})
	testkit.Eventually(t, "the stack to catch up", func() bool { return !s.Behind() })
}
