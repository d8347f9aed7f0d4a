package console_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/node/config"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
	"github.com/ecallctl/ecallctl/probe"
	"github.com/ecallctl/ecallctl/routing"
)

func TestAnOperatorGoesFromARedRouteToItsRecording(t *testing.T) {
	silent, err := probe.ListenPSAP("127.0.0.1:0", probe.PSAPConfig{Misbehave: probe.Silence})
	testkit.Check(t, err)
	t.Cleanup(func() { _ = silent.Shutdown(context.Background()) })
	cfg := withTokens()
	// On a busy machine a probe can end with no verdict, so there must be a next one.
	cfg.Probes.Interval, cfg.Probes.Jitter = 10*time.Second, time.Millisecond
	cfg.Probes.PSAPs = map[string]*probes.Settings{"north-ecall": {Steer: true}}
	n := startNode(t, cfg, plantest.Small(t, plantest.Files{"psaps.csv": fmt.Sprintf(`id,regions,classes,priority,uri,modem,test_uri
north-ecall,north,ecall-automatic,1,sip:live@%[1]s,pull,sip:test@%[1]s
nation,*,ecall-automatic ecall-manual emergency,1,sip:nation@%[1]s,push,
`, silent.Addr())}))

	b := openTab(t, n.url)
	b.fill("[name=token]", "guess")
	b.press("button", "Sign in")
	b.see(".notice", "does not know that token")
	b.fill("[name=token]", "operator")
	b.press("button", "Sign in")

	b.see(".attention li:has(.bad)", "Calls from north go to nation instead")
	b.see("tbody tr:first-child .offer.warn", "Backup for north-ecall")

	// With its backup drained, the broken PSAP comes first again.
	b.press("tr:has(.name[href$=nation]) button", "Drain")
	b.see("dialog", "would reach no PSAP that can take an MSD")
	b.fill("dialog input", "Maintenance")
	b.press("dialog button", "Drain")
	b.see(".attention", "By operator: Maintenance")
	b.see(".hero", "reach no PSAP that can take an MSD")
	b.press("tbody tr:first-child .offer.bad", "No START")
	b.see(".notice.bad", "the vehicle heard no START")
	b.see(".notice.bad .next-step", "play the downlink")
	b.fitsAPhone()
	b.see(".channel-0 .event", "INITIATION")
	b.see(".channel-0 .event.timer", "expired")
	b.press(".ladder summary", "INVITE")
	b.see("details[open] pre", "Ecall-Probe")
	b.press("button", "Play")
	b.until(`() => document.querySelector("audio").currentTime > 0`)
	if wav := b.save("WAV"); !strings.HasPrefix(wav, "RIFF") || len(wav) < 100_000 {
		t.Errorf("the saved recording has %d bytes, from %.12q on", len(wav), wav)
	}

	b.press("h1 a", "Probes")
	b.see(".plot .failed", "No START")
	b.press("button", "Probe now")
	b.see(".facts", "Operator on")

	b.press("a", "Open the PSAP")
	b.see("[aria-label=Probes] .next-step", "play the downlink")
	b.see("[aria-label='Recent changes']", "north-ecall began to fail its probes")
	b.see("[aria-label='Recent changes']", "operator probed")
	b.seeNo("[aria-label='Recent changes']", "drained")
	b.fitsAPhone()
	b.press("nav a", "Overview")
	b.see("[aria-label='Recent changes']", "north-ecall began to fail its probes")
	b.fitsAPhone()
}

// decide has the node route a call, as a switch would.
func (b tab) decide(request map[string]string) {
	b.t.Helper()
	const send = `async (request) => (await fetch("/v1/decide", {method: "POST", body: JSON.stringify(request)})).status`
	if status := call[int](b, send, request); status != 200 {
		b.t.Fatalf("deciding gives %d", status)
	}
}

func TestTextFromCallsAndPlansStaysText(t *testing.T) {
	const markup = "<img/src=x/onerror=alert(1)>"
	files := plantest.Policy(`decision := {"routes": [{"psap": "backup"}], "reason": "` + markup + `"}`)
	files["cells.csv"] = plantest.Cells + "geran,001,01,100,3," + markup + ",50,12\n"
	b := openTab(t, startNode(t, config.Config{}, plantest.Small(t, files)).url)
	seeAsText := func(selector string) {
		t.Helper()
		b.see(selector, markup)
		b.seeNo("main img", "")
	}
	seeAsText("td")
	b.seeNo("button", "Drain")

	b.press("nav a", "Calls")
	b.see(".empty", "No calls yet")
	b.decide(map[string]string{"class": "ecall-test"})
	b.decide(map[string]string{"dtap": "034e2e0140", "cell": "geran:001-01-100-3"})
	b.decide(map[string]string{"sip": "INVITE urn:service:sos SIP/2.0\r\nCall-ID: =1+1;@" + markup + "\r\n\r\n"})
	b.see("footer", "2 calls")
	seeAsText("td")
	if csv := b.save("CSV"); !strings.Contains(csv, `"'=1+1;'@`+markup+`"`) {
		t.Errorf("the Call-ID is not inert in:\n%s", csv)
	}
	b.fill("[type=search]", "dtap")
	b.see("footer", "1 call")
	b.press(".row-link", "")
	b.see(".bits .set", "Auto")
	seeAsText(".notice")

	b.press("nav a", "Map")
	seeAsText(".legend")
	b.press("canvas", "")
	b.see("[aria-label=Site]", "geran:001-01-100-3")
	b.press("[aria-label=Site] a", "Try")
	b.press("[aria-label=Why] a", "policy/ecall.rego line 2")
	seeAsText(".line")
	b.see("textarea[readonly]", "")
}

func TestACallWithNoCategoryShowsTheBitsThatItsClassImplies(t *testing.T) {
	b := openTab(t, startNode(t, config.Config{}, routing.Snapshot{}).url+"/#/calls")
	b.decide(map[string]string{"sip": "INVITE sip:1126@msc.example SIP/2.0\r\nCall-ID: 1\r\n\r\n"})
	b.press(".row-link", "")
	b.see("[aria-label=Flags] header", "As the class implies")
	b.see(".bits .set", "Manual")
	b.seeNo(".bits .set", "Auto")
}

func TestListsAreNotTakenForLiveWhileTheirStoreIsAway(t *testing.T) {
	var cfg config.Config
	cfg.Redis.URL = "redis://" + testkit.FreeAddr(t)
	openTab(t, startNode(t, cfg, routing.Snapshot{}).url+"/#/calls").see(".banner", "The redis store is away")
}

func TestAPlanWithNoCoordinatesGetsATable(t *testing.T) {
	b := openTab(t, startNode(t, config.Config{}, plantest.Large(t, 1000, 3)).url+"/#/map?class=emergency")
	b.see(".notice", "no coordinates")
	b.see("footer", "200 of 1,000")
	b.fill("[type=search]", "-4-998")
	b.see("tbody tr:only-child", "e2")
}

func TestABusyOrMissingNodeIsNeverTakenForWell(t *testing.T) {
	n := startNode(t, config.Config{ShedAbove: 1}, routing.Snapshot{})
	b := openTab(t, n.url)
	b.see(".hero", "Nothing is known to be broken")
	call[int](b, `() => setInterval(() => fetch("/v1/decide", {method: "POST", body: '{"class": "emergency"}'}).catch(() => {}), 50)`)
	b.see(".banner", "all its time to calls")
	b.see(".hero", "Not known")
	n.stop()
	b.see(".banner", "does not answer")
	b.see("td", "north-ecall")
}
