package h248_test

import (
	"errors"
	"fmt"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/frontend/gateway/h248"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestErlangMegacoSeesOnlyTheCancellerChange(t *testing.T) {
	escript := testkit.Peer(t, "escript", "erlang-megaco")
	for version, mid := range map[int]string{1: "", 2: "<mgc.example>:2944", 3: "mgc"} {
		t.Run(fmt.Sprint("version ", version), func(t *testing.T) {
			t.Parallel()
			gateway := h248.Gateway{Addr: netip.MustParseAddrPort(testkit.FreeAddr(t)), As: ecctl.H248Sender{Version: version, MID: mid}}
			megaco := testkit.Start(t, exec.Command(escript, "testdata/gateway.escript", fmt.Sprint(gateway.Addr.Port()), fmt.Sprint(version)))
			testkit.Eventually(t, "megaco to start", func() bool { return megaco.Output() != "" })
			if strings.Contains(megaco.Output(), "undefined function megaco:start") {
				testkit.Missing(t, "megaco", "erlang-megaco")
			}
			client, err := h248.Listen(netip.MustParseAddrPort("127.0.0.1:0"), h248.Options{Gateways: []h248.Gateway{gateway}, Timeout: h248.MaxWait})
			testkit.Check(t, err)
			defer client.Close()

			for _, termination := range []ecctl.H248Termination{{Context: "2000", ID: "tdm/1/5"}, {Context: "*", ID: "tdm/9/*"}, {Context: "7", ID: "slow/1"}} {
				testkit.Check(t, client.EchoOff(t.Context(), gateway, termination))
			}
			err = client.EchoOff(t.Context(), gateway, ecctl.H248Termination{Context: "411", ID: "tdm/1/5"})
			if refusal, ok := errors.AsType[*ecctl.H248Error](err); !ok || refusal.Code != 411 {
				t.Errorf("an unknown context gave %v", err)
			}
			if err := client.EchoOff(t.Context(), gateway, ecctl.H248Termination{Context: "8", ID: "mute/1"}); !errors.Is(err, h248.ErrUnread) {
				t.Errorf("a circuit that cannot be read gave %v", err)
			}
			// It is off now, so nothing more is sent.
			testkit.Check(t, client.EchoOff(t.Context(), gateway, ecctl.H248Termination{Context: "*", ID: "tdm/1/5"}))

			want := []string{
				"acknowledged ok\n", "ready\n", "slow/1 sendOnly tdmc/ec=off\n", "tdm/1/5 sendRecv reserved tdmc/ec=off tdmc/gain=2 x/list=1+2\n",
				"tdm/9/1 sendRecv tdmc/ec=off\n", "tdm/9/2 recvOnly nt/jit=40 tdmc/ec=off\n",
			}
			testkit.Eventually(t, "megaco to have changed each circuit once", func() bool {
				return slices.Equal(slices.Sorted(strings.Lines(megaco.Output())), want)
			})
		})
	}
}
