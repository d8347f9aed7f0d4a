package transaction

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestPing(t *testing.T) {
	l, err := Listen("127.0.0.1:0", Options{})
	testkit.Check(t, err)
	defer l.Close()
	l.Start(Handlers{Request: func(req *sip.Message, source sip.Hop, _ []byte) func() {
		l.Reply(req, source, l.Response(req, source, sip.StatusOK))
		return nil
	}})
	own := l.Transport.Addr()
	for uri, want := range map[string]string{
		"sip:" + own.String(): "200", fmt.Sprintf("sip:psap@localhost:%d;transport=tcp", own.Port()): "200",
		"tel:112": "names no host", "sip:a b": "no URI", "sip:a;transport=sctp": "use udp, tcp or tls",
		"sip:" + testkit.FreeAddr(t) + ";transport=tcp": "cannot reach", "sip:a.invalid": "has no address",
	} {
		if got := fmt.Sprint(l.Ping(t.Context(), uri, nil)); !strings.Contains(got, want) {
			t.Errorf("Ping(%s): got %s, want %q", uri, got, want)
		}
	}
}
