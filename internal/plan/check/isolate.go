package check

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
	"time"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/routing"
)

const (
	// childVariable is set in the environment of a process that checks one plan.
	childVariable = "ECALLCTL_CHECK_CHILD"
	// exitOutOfMemory is the exit code of a child that has reached its limit.
	exitOutOfMemory = 75

	// maxFileMemory is what reading a plan's files may take.
	maxFileMemory = 2 << 30
)

// maxPolicyMemory is what compiling and trying the policy may add to the loaded
// plan. Tests lower it.
var maxPolicyMemory int64 = 384 << 20

// childRequest is what a child reads from its standard input.
type childRequest struct {
	Plan         []byte
	PolicyMemory int64
}

// canIsolate is set in a program that has called [ServeIsolated].
var canIsolate atomic.Bool

// Isolated is [Check] for a process that routes calls. The budget of a policy
// covers neither OPA's compiler nor every way to keep its evaluator busy, so the
// check runs in a child process, which has a memory limit and ends with ctx. Only
// a plan that has passed is loaded here.
func Isolated(ctx context.Context, snapshot routing.Snapshot) (Report, *engine.Compiled) {
	if !canIsolate.Load() {
		return Check(ctx, snapshot)
	}
	report, err := checkInChild(ctx, snapshot)
	if errors.Is(err, errNoChild) && ctx.Err() == nil {
		return Check(ctx, snapshot) // A node that may not start processes must still take plans.
	}
	var compiled *engine.Compiled
	if err == nil && report.OK {
		compiled, err = engine.Load(snapshot)
	}
	if err != nil {
		return newReport(snapshot.Revision(), routing.Problems{{Severity: routing.Error, Message: err.Error()}}, nil), nil
	}
	if compiled != nil {
		warm(ctx, compiled)
	}
	return report, compiled
}

// warm fills the memo with the usual calls' answers, for as long as a planner will
// hardly notice. Under load a cold memo could make the first calls wait past their deadline.
func warm(ctx context.Context, compiled *engine.Compiled) {
	const mostTime, mostCalls = 2 * time.Second, 8192
	ctx, cancel := context.WithTimeout(ctx, mostTime)
	defer cancel()
	regions := append([]string{""}, Regions(compiled.Plan())...)
	space, calls := NewSpace(regions, compiled.Policy()), 0
	for _, region := range regions {
		for situation := range space.In(region) {
			calls++
			if calls > mostCalls || ctx.Err() != nil {
				return
			}
			compiled.Answer(ctx, situation.Input)
		}
	}
}

var errNoChild = errors.New("the check did not finish, as its process did not start")

func checkInChild(ctx context.Context, snapshot routing.Snapshot) (report Report, err error) {
	packed, err := snapshot.MarshalBinary()
	if err != nil {
		return report, err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, maxTime+time.Minute, errTooSlow)
	defer cancel()
	child := exec.CommandContext(ctx, ownProgram())
	child.Args[0], child.Env = os.Args[0], append(os.Environ(), childVariable+"=1")
	var output bytes.Buffer
	child.Stdout = &output
	input, err := child.StdinPipe()
	if err == nil {
		err = child.Start()
	}
	if err != nil {
		return report, fmt.Errorf("%w: %w", errNoChild, err)
	}
	// The pipe stays open, so that the child notices when this process dies.
	_ = json.NewEncoder(input).Encode(childRequest{packed, maxPolicyMemory}) // If the child has ended, Wait says why.
	switch err := child.Wait(); {
	case ctx.Err() != nil:
		return report, fmt.Errorf("the check did not finish: %w", context.Cause(ctx))
	case child.ProcessState.ExitCode() == exitOutOfMemory:
		return report, fmt.Errorf("the check was stopped at its memory limit, which is %d MiB for the files and %d MiB more for the policy; "+
			"look for rules whose values contain each other many times, or for a very large table", maxFileMemory>>20, maxPolicyMemory>>20)
	case err != nil:
		return report, fmt.Errorf(`the check ended with %w; "ecallctl plan check" on the same files shows more`, err)
	}
	return report, json.Unmarshal(output.Bytes(), &report)
}

// ownProgram names the running program, even after an upgrade has replaced its file.
func ownProgram() string {
	if runtime.GOOS == "linux" {
		return "/proc/self/exe"
	}
	name, _ := os.Executable() // An empty name fails to start.
	return name
}

// ServeIsolated must begin the main function of a program that calls [Isolated].
// In a child process it checks the plan and exits.
func ServeIsolated() {
	if os.Getenv(childVariable) == "" {
		canIsolate.Store(true)
		return
	}
	if err := serveParent(os.Stdin, os.Stdout); err != nil {
		os.Exit(1)
	}
	os.Exit(0)
}

func serveParent(in io.Reader, out io.Writer) error {
	// If the machine runs out of memory first, Linux is to end this process and not the node.
	_ = os.WriteFile("/proc/self/oom_score_adj", []byte("1000"), 0o600)
	var limit atomic.Int64
	allow := func(bytes int64) {
		limit.Store(memoryInUse() + bytes)
		debug.SetMemoryLimit(limit.Load() - bytes/4) // Garbage must not count.
	}
	allow(maxFileMemory)
	go func() {
		for range time.Tick(10 * time.Millisecond) {
			if memoryInUse() > limit.Load() {
				os.Exit(exitOutOfMemory)
			}
		}
	}()

	var request childRequest
	var snapshot routing.Snapshot
	if err := json.NewDecoder(in).Decode(&request); err != nil {
		return err
	}
	go func() {
		_, _ = io.Copy(io.Discard, in)
		os.Exit(1) // The parent is gone.
	}()
	if err := snapshot.UnmarshalBinary(request.Plan); err != nil {
		return err
	}
	report, _ := checkWith(context.Background(), snapshot, func() {
		debug.FreeOSMemory()
		allow(request.PolicyMemory)
	})
	return json.NewEncoder(out).Encode(report)
}

func memoryInUse() int64 {
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	return int64(samples[0].Value.Uint64() - samples[1].Value.Uint64())
}
