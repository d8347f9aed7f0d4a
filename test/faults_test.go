package test

import (
	"flag"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

var fullSize = flag.Bool("full", false, "run TestFaults at full size, one fault at a time")

// sized gives the value for the suite's short form, or that for its full size.
func sized[T any](short, full T) T {
	if *fullSize || *soakTime > 0 {
		return full
	}
	return short
}

// TestFaults tries the first rule: an emergency call is always routed.
func TestFaults(t *testing.T) {
	testkit.Peer(t, "sipp", "sip-tester")
	if ranInSandbox(t) {
		return
	}
	t.Cleanup(func() { results.print(t) })
	type fault struct {
		name string
		try  func(*testing.T)
	}
	for _, fault := range []fault{
		{"kill-in-mid-call", killedInMidCall},
		{"kill-over-tcp", killedBetweenTCPPeers},
		{"kill-in-mid-write", killedInMidWrite},
		{"node-freezes", frozenNode},
		{"disk-fills", diskFills},
		{"disk-full-at-first-start", diskFullAtFirstStart},
		{"policy-loops", runaway(looping)},
		{"policy-allocates", runaway(allocating)},
		{"broken-reloads", brokenReloads},
		{"psaps-silent", silentPSAPs},
		{"psaps-slow", slowPSAPs},
		{"psaps-flap", flappingPSAPs},
		{"psap-slow-backup-refuses", slowPSAPWithoutBackup},
		{"psap-half-open", vanishedPSAP},
		{"packet-loss", packetLoss},
		{"slow-tcp-peers", slowTCPPeers},
		{"shedding", shedding},
	} {
		t.Run(fault.name, func(t *testing.T) {
			if !*fullSize {
				t.Parallel()
			}
			fault.try(t)
		})
	}

	// A flood is sized by the rate that the node is measured to sustain, so each runs alone.
	floods := []fault{
		{"overload-proxy", overload(calls{URN: manual}, 0.1)},
		{"overload-redirect", overload(redirectedUDP, 0.04)},
	}
	// Lasting overload has no short form: it begins when callers give up, after 32 s.
	if *fullSize {
		floods = append(floods,
			fault{"lasting-overload-proxy", lastingOverload(calls{URN: manual}, 0.1)},
			fault{"lasting-overload-redirect", lastingOverload(redirectedUDP, 0.02)})
	}
	for _, flood := range floods {
		t.Run(flood.name, flood.try)
	}
}

// sandboxed is set for a test process that has mounts and a network of its own.
const sandboxed = "ECALLCTL_TEST_SANDBOX"

// ranInSandbox runs the test again in new namespaces, unless it is in them
// already or the system allows none.
func ranInSandbox(t *testing.T) bool {
	return ranInNamespaces(t, "--map-root-user", "--mount", "--net")
}

// ranInNamespaces is ranInSandbox with the given options of unshare.
func ranInNamespaces(t *testing.T, namespaces ...string) bool {
	if os.Getenv(sandboxed) != "" {
		return false
	}
	inSandbox := func(args ...string) *exec.Cmd {
		const enter = `PATH=$PATH:/usr/sbin:/sbin; ip link set lo up && exec "$@"`
		return exec.Command("unshare", slices.Concat(namespaces, []string{"sh", "-c", enter, "sh"}, args)...)
	}
	if inSandbox("true").Run() != nil {
		return false
	}
	run := "-test.run=^" + t.Name() + "$"
	if _, subtests, found := strings.Cut(flag.Lookup("test.run").Value.String(), "/"); found {
		run += "/" + subtests
	}
	cmd := inSandbox(os.Args[0], run, "-test.v", "-test.parallel=4")
	for _, name := range []string{"full", "test.timeout", "test.skip"} {
		cmd.Args = append(cmd.Args, "-"+name+"="+flag.Lookup(name).Value.String())
	}
	cmd.Env = append(os.Environ(), sandboxed+"=1", "ECALLCTL="+testkit.Binary(t))
	cmd.Stdout, cmd.Stderr = t.Output(), t.Output()
	testkit.Check(t, cmd.Run())
	return true
}

// needSandbox skips a test that would change the machine's own mounts or network.
func needSandbox(t *testing.T) {
	if os.Getenv(sandboxed) == "" {
		testkit.Missing(t, "ip, or the right to make user, mount and network namespaces,", "iproute2")
	}
}
