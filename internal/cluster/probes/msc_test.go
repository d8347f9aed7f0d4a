package probes

import (
	"context"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/probe"
	"github.com/ecallctl/ecallctl/setup"
)

func mscConfig(t *testing.T, consent string, classes ...ecflags.Class) (Config, error) {
	link := filepath.Join(t.TempDir(), "link.yaml")
	testkit.WriteFile(t, link, "listen: 5000\npoint_code: 1\nmsc_point_code: 2\ncell: geran:001-01-100-7\nimsi: 001010000000001\nallow_emergency_setup: "+consent)
	config := Config{MSCs: map[string]*MSCSettings{"north": {Link: link, Interval: time.Minute, EmergencySetups: classes}}, Jitter: 1}
	return config, config.Load(nil)
}

func TestScheduledEmergencySetupsNeedConsent(t *testing.T) {
	if _, err := mscConfig(t, "false", ecflags.Manual); err == nil || !strings.Contains(err.Error(), "probes.mscs.north: emergency_setups needs your consent") {
		t.Error(err)
	}
	if _, err := mscConfig(t, "true", ecflags.NonEmergency); err == nil {
		t.Error("took a class that is no emergency")
	}
}

func TestOneBypassHaltsScheduledEmergencySetups(t *testing.T) {
	config, err := mscConfig(t, "true", ecflags.Automatic, ecflags.Manual, ecflags.Emergency)
	testkit.Check(t, err)
	synctest.Test(t, func(t *testing.T) {
		var inCall, numbers, setups atomic.Int32
		var mended atomic.Bool
		var bypassed RouteID
		s := newNode(t, "a", store.NewEmbedded(""), config, config.mscRoutes(), func(_ context.Context, route Route) probe.Result {
			if inCall.Add(1) > 1 {
				t.Error("two probes share the link")
			}
			defer inCall.Add(-1)
			time.Sleep(10 * time.Second)
			if !config.Options(route, probe.Options{}).EmergencySetup {
				numbers.Add(1)
				return result(probe.OK)
			}
			setups.Add(1)
			if mended.Load() {
				return result(probe.OK)
			}
			bypassed = route.RouteID
			return result(probe.Bypassed)
		})
		runFor := func(d time.Duration) {
			ctx, cancel := context.WithTimeout(t.Context(), d)
			defer cancel()
			s.Run(ctx)
		}
		if runFor(5 * time.Minute); setups.Load() != 1 || numbers.Load() < 5 {
			t.Fatalf("%d emergency setups and %d calls to the test number", setups.Load(), numbers.Load())
		}
		mended.Store(true)
		_, err := s.RunNow(t.Context(), bypassed, "operator")
		if runFor(2 * time.Minute); err != nil || setups.Load() < 5 {
			t.Errorf("after a pass by hand, %d emergency setups in all: %v", setups.Load(), err)
		}
	})
}

func TestAnArrivalNamesThePSAPThatWasTriedLast(t *testing.T) {
	d := engine.Decision{
		Call:   setup.Call{Probe: &setup.Probe{Class: ecflags.Manual}},
		Routes: []engine.Route{{PSAP: "north", Echo: ecctl.Disable}, {PSAP: "backup", Echo: ecctl.Tone}, {PSAP: "voice"}},
	}
	if got := arrivalOf(d); got.PSAP != "north" || got.Class != ecflags.Manual {
		t.Errorf("with no attempts: %+v", got)
	}
	d.Outcome = &engine.Outcome{Attempts: []engine.Attempt{{PSAP: "north", Result: engine.Refused}, {PSAP: "backup", Result: engine.Answered}}}
	if got := arrivalOf(d); got.PSAP != "backup" || got.Echo != ecctl.Tone {
		t.Errorf("after a failover: %+v", got)
	}
}
