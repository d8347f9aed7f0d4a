package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/msd"
	"github.com/ecallctl/ecallctl/probe"
)

const opening = `   ecallctl probe ── A ──▶ OsmoMSC ── MNCC ──▶ ecallctl ──▶ connector ── SIP ──▶ test PSAPs
   (BSC and car)    │       │    └── MGCP ──▶ ecallctl ──▶ OsmoMGW                  │
        │           │    OsmoHLR                 ▲           │ │                    │
        │           └────────── tap ─────────────┘           │ │                    │
        └─────────────────────── RTP ────────────────────────┘ └──────── RTP ───────┘

The connector is this example's stand-in for osmo-sip-connector.
`

// call is one of the example's calls, with the PSAP that is to get it.
type call struct {
	name  string
	class ecflags.Class
	kind  probe.Kind
	psap  string
}

var calls = []call{
	{"automatic eCall", ecflags.Automatic, probe.InBand, "north-automatic"},
	{"manual eCall", ecflags.Manual, probe.InBand, "north-manual"},
	{"ordinary 112", ecflags.Emergency, probe.Voice, "north-voice"},
}

// report has the keys of "ecallctl demo --json" where they apply.
type report struct {
	Call    string          `json:"call"`
	Problem string          `json:"problem,omitempty"`
	Class   ecflags.Class   `json:"class"`
	Flag    probe.Flag      `json:"flag"`
	PSAP    string          `json:"psap"`
	Codec   string          `json:"codec"`
	Echo    ecctl.Treatment `json:"echo_canceller"`
	// EchoRequests counts the MGCP commands in which OsmoMGW saw "e:off".
	EchoRequests int `json:"mgcp_echo_off"`
	// MSDDelivered tells that the PSAP got the very bytes that were sent, and that the
	// vehicle was told so. MSD is as the PSAP decoded it.
	MSDDelivered bool     `json:"msd_delivered"`
	MSD          *msd.MSD `json:"msd,omitempty"`
	MSDAt        float64  `json:"msd_s,omitempty"`
}

func (c *core) placeCalls(ctx context.Context) (failure error) {
	if !c.asJSON {
		fmt.Print(opening)
	}
	for i, call := range calls {
		words := strings.Fields(fmt.Sprintf("ecallctl probe --msc probe.yaml --emergency-setup --class %s --kind %s --codec %s", call.class, call.kind, c.codec))
		if !c.asJSON {
			fmt.Printf("\n%d. The %s\n   $ %s\n", i+1, call.name, strings.Join(words, " "))
		}
		r, err := c.place(ctx, call, append(words, "--json"))
		if err != nil {
			return err
		}
		if r.Problem != "" {
			failure = errors.New("not every call arrived as it should")
		}
		if !c.asJSON {
			r.print()
		} else if err := json.NewEncoder(os.Stdout).Encode(r); err != nil {
			return err
		}
	}
	return failure
}

func (c *core) place(ctx context.Context, call call, words []string) (report, error) {
	echoRequests := func() int { return strings.Count(c.log("osmo-mgw"), "unhandled option: 'e'") }
	earlier := echoRequests()
	cmd := c.command(words...)
	cmd.Stderr = os.Stderr
	output, err := cmd.Output()
	var result probe.Result
	if json.Unmarshal(output, &result) != nil || ctx.Err() != nil {
		return report{}, fmt.Errorf("the probe gave no result: %w", errors.Join(err, ctx.Err()))
	}
	r := report{
		Call: call.name, Class: result.Class, Flag: result.Flag, PSAP: result.PSAP, Codec: result.Codec,
		Echo: result.Echo, EchoRequests: echoRequests() - earlier,
	}
	if !result.OK || result.PSAP != call.psap {
		r.Problem = fmt.Sprintf("%s at %q: %s", result.Reason, result.PSAP, result.Detail)
		return r, os.WriteFile(c.path(string(call.class)+".json"), output, 0o600)
	}
	// The PSAP's own account is the last line of its log.
	var taken probe.PSAPCall
	err = c.await(ctx, call.psap+" to report the call", func() bool {
		_, line, _ := strings.Cut(c.log(call.psap), "\n{")
		return json.Unmarshal([]byte("{"+line), &taken) == nil
	})
	if taken.Hex != result.MSD {
		r.Problem = fmt.Sprintf("the MSD %s arrived as %s", result.MSD, taken.Hex)
	}
	r.MSD, r.MSDAt, r.MSDDelivered = taken.MSD, float64(int(taken.At))/1000, result.MSDDelivered && r.Problem == ""
	return r, err
}

func (r report) print() {
	if r.Problem != "" {
		fmt.Printf("   ✗ %s\n", r.Problem)
		return
	}
	fmt.Printf("   Route      routed as %s → %s\n", r.Class, r.PSAP)
	if r.Echo == ecctl.Keep {
		fmt.Println("   Canceller  left as it is")
	} else {
		fmt.Printf("   Canceller  asked off in %d MGCP commands (OsmoMGW has none to switch)\n", r.EchoRequests)
	}
	if r.MSD == nil {
		fmt.Println("   ✓ The caller was answered, and heard no modem")
	} else {
		fmt.Printf("   ✓ The PSAP decoded the MSD of %s (automatic: %t) after %.1f s, from %s audio that crossed OsmoMGW\n",
			r.MSD.VIN, r.MSD.Automatic, r.MSDAt, strings.ToUpper(r.Codec))
	}
}
