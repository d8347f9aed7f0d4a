package demo

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/engine/decisionlog"
	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/node"
	"github.com/ecallctl/ecallctl/internal/node/config"
	"github.com/ecallctl/ecallctl/routing"
)

// The pace of the demo.
const (
	ProbeInterval = 30 * time.Second
	callInterval  = 7 * time.Second
)

// LiveOptions say how to run the demo.
type LiveOptions struct {
	// HTTP is where the console listens.
	HTTP  string
	Codec codec.Name
	// Ready is given the console's address, which signs its reader in.
	Ready func(url string)
}

// RunLive runs the demo until ctx ends, and leaves nothing behind.
func RunLive(ctx context.Context, options LiveOptions) (err error) {
	rig, err := StartRig(ctx)
	if err != nil {
		return err
	}
	defer drop(rig.Shutdown)
	example, problems := routing.Load(rig.Plan)
	if example == nil {
		return problems.Err()
	}
	plan, err := addCells(rig.Plan, example)
	if err != nil {
		return err
	}
	broken, plan, err := breakRoute(plan, example)
	if err != nil {
		return err
	}
	defer drop(broken.Shutdown)

	folder, err := os.MkdirTemp("", "ecallctl-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	secret := access.NewSecret()
	node, err := startNode(ctx, options.HTTP, secret, plan, folder)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, node.Shutdown()) }()

	var calling sync.WaitGroup
	calling.Go(func() { placeCalls(ctx, MSC{Rig: rig, Proxy: node.Addrs().Proxy, Codec: options.Codec}) })
	options.Ready(fmt.Sprintf("http://%s/#token=%s", node.Addrs().HTTP, secret))
	calling.Wait()
	return nil
}

// drop stops test PSAPs without waiting for them to clear their calls, which they
// cannot once the proxy has gone.
func drop(shutdown func(context.Context) error) {
	ended, end := context.WithCancel(context.Background())
	end()
	_ = shutdown(ended)
}

func startNode(ctx context.Context, httpAddr, secret string, plan routing.Snapshot, folder string) (*node.Service, error) {
	for _, name := range plan.Names() {
		content, _ := plan.File(name)
		if err := os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600); err != nil {
			return nil, err
		}
	}
	cfg := config.Config{Node: "demo", Plan: folder}
	cfg.Proxy.Listen, cfg.HTTP.Listen = "127.0.0.1:0", httpAddr
	cfg.HTTP.Tokens = access.Tokens{{Name: "demo", Roles: []access.Role{access.Planner, access.Operator}, SHA256: access.DigestOf(secret)}}
	cfg.Probes.Interval, cfg.Probes.Concurrency, cfg.Probes.KeepAllAudio = ProbeInterval, 8, true
	cfg.Probes.PSAPs = map[string]*probes.Settings{"*": {OwnTestPSAP: true, Steer: true}}
	// The audio is in memory, so less is kept than on a real node.
	cfg.Probes.KeepSuccesses = 40
	// The callers are invented.
	cfg.DecisionLog.Reveal = decisionlog.Reveal{Identities: true, VIN: true, Position: true}
	// On a busy machine a slow PSAP or policy is not a dead one.
	cfg.Proxy.ResponseTimeout, cfg.PolicyDeadline = 10*time.Second, 5*time.Second
	if err := cfg.Settle(); err != nil {
		return nil, err
	}
	return node.Start(ctx, cfg, slog.New(slog.DiscardHandler))
}

// placeCalls has the MSC make the demo's calls in turn, until ctx ends.
func placeCalls(ctx context.Context, msc MSC) {
	var placing sync.WaitGroup
	defer placing.Wait()
	for turn, ticks := 0, time.Tick(callInterval); ; turn++ {
		calls := Calls(time.Now())
		placing.Go(func() { msc.Place(ctx, calls[turn%len(calls)]) })
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
	}
}
