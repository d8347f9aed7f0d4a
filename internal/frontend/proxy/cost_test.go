package proxy

import (
	"testing"

	"github.com/ecallctl/ecallctl/ecctl"
)

// BenchmarkWholeCall gives the allocations of a call from INVITE to BYE, with those of
// the two ends. For its CPU beside Kamailio's, run bench/sip.sh.
func BenchmarkWholeCall(b *testing.B) {
	caller, psap := newPeer(b), newPeer(b)
	r := newRig(b, Config{}, routesTo(ecctl.Disable, psap.uri("a"), "sip:b@192.0.2.1", "sip:c@192.0.2.1"))
	for b.Loop() {
		car := caller.invite(r, sdpAt(4000, "8"))
		invite := psap.expect("INVITE")
		psap.respond(invite, 180)
		psap.respondWith(invite, 200, sdpAt(5000, "8"))
		car.confirm()
		car.exchange("BYE", psap)
	}
}
