package mgcp

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

type rig struct {
	*Relay
	agent, gateway testkit.UDP
}

func newRig(t *testing.T) rig {
	gateway := testkit.ListenUDP(t, "127.0.0.1")
	relay, err := Listen(netip.MustParseAddrPort("127.0.0.1:0"), Options{
		Gateway: gateway.Addr(), Agents: access.Networks{{Prefix: netip.MustParsePrefix("127.0.0.1/32")}},
	})
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, relay.Close()) })
	return rig{relay, testkit.ListenUDP(t, "127.0.0.1"), gateway}
}

// pass has the agent send, and gives the address to which the gateway answers.
func (r rig) pass(sent, arrives string) netip.AddrPort {
	r.agent.Send(r.Addr(), sent)
	return r.gateway.Expect(arrives)
}

func (r rig) answer(to netip.AddrPort, sent, arrives string) {
	r.gateway.Send(to, sent)
	r.agent.Expect(arrives)
}

func crcx(id uint32, call, options string) string {
	return fmt.Sprintf("CRCX %d tdm/5@mgw MGCP 1.0\r\nC: %s\r\nL: %sp:20\r\n", id, call, options)
}

func TestOnlyAMarkedCallGetsEchoOff(t *testing.T) {
	r := newRig(t)
	result := r.EchoOff("2A")
	back := r.pass(crcx(1, "2b", "")+".\r\n"+crcx(2, "2a", ""), crcx(1, "2b", "")+".\r\n"+crcx(2, "2a", "e:off, "))
	r.answer(back, "500 1 FAIL\r\n.\r\n100 2 Pending\r\n", "500 1 FAIL\r\n.\r\n100 2 Pending\r\n")
	if len(result) > 0 {
		t.Fatal("the call was settled by no final answer of its own")
	}
	r.answer(back, "200 2 OK\r\n", "200 2 OK\r\n")
	testkit.Check(t, <-result)
	r.pass(crcx(3, "2a", "e:on, "), crcx(3, "2a", "e:off, "))

	r.Forget("2a")
	r.pass(crcx(3, "2a", ""), crcx(3, "2a", ""))
	r.answer(back, "510 3 FAIL\r\n", "510 3 FAIL\r\n")
	result = r.EchoOff("2c")
	if r.Forget("2C"); !errors.Is(<-result, ErrForgotten) {
		t.Error("a call's end did not end the wait")
	}
}

func TestAllElsePassesByteForByte(t *testing.T) {
	r := newRig(t)
	r.EchoOff("2a")
	piece := rapid.OneOf(rapid.SampledFrom([]string{crcx(1, "2b", "e:on,"), "DLCX 2 a@b MGCP 1.0\nC: 2a\n", "524 1 FAIL\n", ".\r\n", "\n"}), rapid.StringN(1, 20, -1))
	testkit.Property(t, func(rt *rapid.T) {
		datagram := strings.Join(rapid.SliceOfN(piece, 1, 6).Draw(rt, "pieces"), "")
		r.answer(r.pass(datagram, datagram), datagram, datagram)
	})
	large := strings.Repeat("\xff\x00", 30000)
	r.answer(r.pass(large, large), large, large)
}

func TestACallOutlivesAGatewayThatRefusesEchoOff(t *testing.T) {
	r := newRig(t)
	result := r.EchoOff("2a")
	const again = 500_000_007
	back := r.pass(crcx(7, "2a", "")+".\r\nAUEP 8 a@b MGCP 1.0\r\n", crcx(7, "2a", "e:off, ")+".\r\nAUEP 8 a@b MGCP 1.0\r\n")
	r.gateway.Send(back, "532 7 Unsupported value\r\n")
	r.gateway.Expect(crcx(again, "2a", ""))
	if err := <-result; !errors.Is(err, RefusedError(532)) {
		t.Errorf("the result is %v", err)
	}
	r.pass(crcx(7, "2a", ""), crcx(again, "2a", ""))
	r.answer(back, "200 500000007 OK\r\nK:\r\n", "200 7 OK\r\nK:\r\n")
	r.pass("000 7\r\n", "000 500000007\r\n")

	// A refusal that is not for our sake reaches the agent.
	r.pass(crcx(9, "2a", ""), crcx(9, "2a", "e:off, "))
	r.gateway.Send(back, "500 9 Unknown endpoint\r\n")
	r.gateway.Expect(crcx(again+2, "2a", ""))
	r.answer(back, "500 500000009 Unknown endpoint\r\n", "500 9 Unknown endpoint\r\n")
}

func TestACallOutlivesAGatewayThatDropsEchoOff(t *testing.T) {
	r := newRig(t)
	result := r.EchoOff("2a")
	for range maxChangedCopies {
		r.pass(crcx(7, "2a", ""), crcx(7, "2a", "e:off, "))
	}
	r.answer(r.pass(crcx(7, "2a", ""), crcx(7, "2a", "")), "200 7 OK\r\n", "200 7 OK\r\n")
	if err := <-result; !errors.Is(err, errIgnored) {
		t.Errorf("the result is %v", err)
	}
}

func TestAnAbortedCommandIsNotSentAgain(t *testing.T) {
	r := newRig(t)
	r.EchoOff("2a")
	r.answer(r.pass(crcx(7, "2a", ""), crcx(7, "2a", "e:off, ")), "407 7 Aborted\r\n", "407 7 Aborted\r\n")
}

func TestACopyOfACommandIsTreatedLikeTheFirst(t *testing.T) {
	r := newRig(t)
	back := r.pass(crcx(7, "2a", ""), crcx(7, "2a", ""))
	result := r.EchoOff("2a")
	r.pass(crcx(7, "2a", ""), crcx(7, "2a", ""))
	r.answer(back, "200 7 OK\r\n", "200 7 OK\r\n")
	if len(result) > 0 {
		t.Error("the answer to a command without e:off counted as a confirmation")
	}

	r.pass(crcx(8, "2a", ""), crcx(8, "2a", "e:off, "))
	r.Forget("2a")
	r.pass(crcx(8, "2a", ""), crcx(8, "2a", "e:off, "))
	r.gateway.Send(back, "532 8 Unsupported value\r\n")
	r.gateway.Expect(crcx(retryID(8), "2a", ""))
}

func TestTheMarkEndsWithTheCallsLastConnection(t *testing.T) {
	r := newRig(t)
	r.EchoOff("2a")
	for id, connection := range map[uint32]string{1: "A1", 2: "B2"} {
		created := fmt.Sprintf("200 %d OK\r\nI: %s\r\n", id, connection)
		r.answer(r.pass(crcx(id, "2a", ""), crcx(id, "2a", "e:off, ")), created, created)
	}
	const first, second = "DLCX 3 tdm/5@mgw MGCP 1.0\r\nC: 2a\r\nI: a1\r\n", "DLCX 5 tdm/5@mgw MGCP 1.0\r\nC: 2a\r\nI: B2\r\n"
	r.pass(first, first)
	r.pass(crcx(4, "2a", ""), crcx(4, "2a", "e:off, "))
	r.pass(second, second)
	r.pass(crcx(6, "2a", ""), crcx(6, "2a", ""))
}

func TestAWithheldRefusalLeavesNoDotBehind(t *testing.T) {
	r := newRig(t)
	r.EchoOff("2a")
	back := r.pass(crcx(7, "2a", ""), crcx(7, "2a", "e:off, "))
	r.answer(back, "200 6 OK\r\n.\r\n532 7 Unsupported value\r\n", "200 6 OK\r\n")
}

func TestABugLetsADatagramPassUnchanged(t *testing.T) {
	datagram := crcx(1, "2a", "")
	if got := newRig(t).rewrite([]byte(datagram), func(ecctl.MGCPMessage) ecctl.MGCPMessage { panic("broken") }); string(got) != datagram {
		t.Errorf("got %q", got)
	}
}

func TestCommandsPastTheLimitsPassUnchanged(t *testing.T) {
	r := newRig(t)
	r.EchoOff("2a")
	r.pass(crcx(1, "2a", ""), crcx(1, "2a", "e:off, "))
	r.mu.Lock()
	for id := 0; len(r.calls) < maxCalls; id++ {
		r.calls[fmt.Sprint(id)] = r.calls["2a"]
	}
	exchanges := r.agents[r.agent.Addr()].exchanges
	for id := uint32(100); len(exchanges) < maxExchanges; id++ {
		exchanges[id] = exchanges[1]
	}
	r.mu.Unlock()

	if err := <-r.EchoOff("2b"); !errors.Is(err, errFull) {
		t.Errorf("one mark too many got %v", err)
	}
	r.pass(crcx(2, "2a", ""), crcx(2, "2a", ""))
}

func TestARetryHasAValidIDOfItsOwn(t *testing.T) {
	for _, id := range []uint32{1, 499_999_999, 500_000_000, 500_000_001, lastTransaction} {
		if retry := retryID(id); retry == id || retry < 1 || retry > lastTransaction || agentID(retry) != id {
			t.Errorf("%d is tried again as %d, which leads back to %d", id, retry, agentID(retry))
		}
	}
}

func TestAgentsAreKeptApartAndStrangersOut(t *testing.T) {
	r := newRig(t)
	testkit.ListenUDP(t, "127.0.0.2").Send(r.Addr(), "from a stranger")
	r.gateway.Send(r.Addr(), "RSIP 1 *@mgw MGCP 1.0\r\n")
	for range maxAgents + 10 {
		other := r
		other.agent = testkit.ListenUDP(t, "127.0.0.1")
		first, second := r.pass("one", "one"), other.pass("two", "two")
		other.answer(second, "to two", "to two")
		r.answer(first, "to one", "to one")
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if refused := testutil.ToFloat64(r.datagrams.WithLabelValues("refused")); refused != 2 || len(r.agents) != maxAgents {
		t.Errorf("%v datagrams were refused, and %d agents are kept", refused, len(r.agents))
	}
}
