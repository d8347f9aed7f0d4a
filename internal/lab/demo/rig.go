package demo

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/sip/ua"
	"github.com/ecallctl/ecallctl/policies"
	"github.com/ecallctl/ecallctl/probe"
	"github.com/ecallctl/ecallctl/routing"
)

const (
	anyLoopbackPort = "127.0.0.1:0"
	psapsFile       = "psaps.csv"
	// carelessRegion is where the rig's plan leaves the canceller on for eCalls.
	carelessRegion = "west"
)

// Rig is the example plan brought to life: a test PSAP on loopback for each of
// its PSAPs. It is safe for concurrent use.
type Rig struct {
	// Plan is the example with each uri and test_uri aimed at a test PSAP, and
	// with echo set to keep in the west. Give it to the proxy under test.
	Plan routing.Snapshot

	psaps map[string]*probe.PSAP
	// trunk leads to the test line of deafTrunkPSAP.
	trunk *ua.Server

	mu sync.Mutex
	// awaited holds, by Call-ID, where to tell what a PSAP saw of an MSC's call.
	awaited map[string]chan arrival
}

// arrival is a call as one of the PSAPs saw it.
type arrival struct {
	psap routing.PSAP
	call probe.PSAPCall
}

// StartRig starts the test PSAPs. Shut it down.
func StartRig(ctx context.Context) (*Rig, error) {
	r := &Rig{psaps: map[string]*probe.PSAP{}, awaited: map[string]chan arrival{}}
	if err := r.start(); err != nil {
		return nil, errors.Join(err, r.Shutdown(ctx))
	}
	return r, nil
}

func (r *Rig) start() error {
	example, err := routing.ReadFS(policies.Example())
	if err != nil {
		return err
	}
	plan, problems := routing.Load(example)
	if plan == nil {
		return problems.Err()
	}
	for _, psap := range plan.PSAPs() {
		listener, err := probe.ListenPSAP(anyLoopbackPort, r.configOf(psap))
		if err != nil {
			return fmt.Errorf("starting the test PSAP %s: %w", psap.ID, err)
		}
		r.psaps[psap.ID] = listener
	}
	if r.trunk, err = listenDeafTrunk(r.psaps[deafTrunkPSAP].Addr()); err != nil {
		return fmt.Errorf("starting the trunk: %w", err)
	}
	table, _ := example.File(psapsFile)
	if table, err = r.rewrite(table, plan); err != nil {
		return err
	}
	r.Plan, err = example.With(psapsFile, table)
	return err
}

var psapModes = map[routing.Modem]probe.Mode{
	routing.ModemPull: probe.Pull, routing.ModemPush: probe.Push, routing.ModemNone: probe.VoiceOnly,
}

// configOf makes a test PSAP able to do what the plan says, and no more.
func (r *Rig) configOf(psap routing.PSAP) probe.PSAPConfig {
	config := probe.PSAPConfig{Mode: psapModes[psap.Modem], OnCall: func(call probe.PSAPCall) { r.tell(arrival{psap, call}) }}
	if !psap.NGECall {
		config.Misbehave = probe.NoAcknowledgement
	}
	return config
}

// rewrite aims the table of PSAPs at the test PSAPs.
func (r *Rig) rewrite(table string, plan *routing.Plan) (string, error) {
	rows, err := csv.NewReader(strings.NewReader(table)).ReadAll()
	if err != nil {
		return "", err
	}
	for _, row := range rows[1:] {
		field := func(column string) *string { return &row[slices.Index(rows[0], column)] }
		psap, _ := plan.PSAP(*field("id"))
		*field("uri"), *field("test_uri") = withHost(psap.URI, r.psaps[psap.ID].Addr()), withHost(psap.TestURI, r.testAddr(psap.ID))
		if slices.Contains(psap.Regions, carelessRegion) {
			*field("echo") = string(ecctl.Keep)
		}
	}
	var out strings.Builder
	err = csv.NewWriter(&out).WriteAll(rows)
	return out.String(), err
}

func (r *Rig) testAddr(psap string) netip.AddrPort {
	if psap == deafTrunkPSAP {
		return r.trunk.Addr()
	}
	return r.psaps[psap].Addr()
}

// withHost replaces the host of a SIP URI, and keeps its user and parameters.
func withHost(uri string, addr netip.AddrPort) string {
	user, host, _ := strings.Cut(uri, "@")
	if _, parameters, found := strings.Cut(host, ";"); found {
		return fmt.Sprintf("%s@%s;%s", user, addr, parameters)
	}
	return fmt.Sprintf("%s@%s", user, addr)
}

// await gives the channel on which a call will be told of as it ends, and the
// function that stops waiting.
func (r *Rig) await(callID string) (<-chan arrival, func()) {
	arrived := make(chan arrival, 1)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.awaited[callID] = arrived
	return arrived, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.awaited, callID)
	}
}

func (r *Rig) tell(a arrival) {
	r.mu.Lock()
	defer r.mu.Unlock()
	select {
	case r.awaited[a.call.CallID] <- a:
	default: // Nobody waits for a probe's call.
	}
}

// Shutdown stops the test PSAPs.
func (r *Rig) Shutdown(ctx context.Context) error {
	var errs []error
	if r.trunk != nil {
		errs = append(errs, r.trunk.Shutdown(ctx))
	}
	for _, psap := range r.psaps {
		errs = append(errs, psap.Shutdown(ctx))
	}
	return errors.Join(errs...)
}
