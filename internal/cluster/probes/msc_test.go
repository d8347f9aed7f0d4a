package probes

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/probe"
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

func TestABypassHaltsScheduledEmergencySetups(t *testing.T) {
	config, err := mscConfig(t, "true", ecflags.Manual, ecflags.Emergency)
	testkit.Check(t, err)
	s := New(config, Dependencies{Routes: config.mscRoutes, Health: ignoredHealth{}, Metrics: prometheus.NewRegistry()})
	expectDue := func(want ...string) {
		t.Helper()
		var due []string
		for _, job := range s.due(time.Now()) {
			due = append(due, job.route.Name())
		}
		if slices.Sort(due); !config.Scheduled() || !slices.Equal(due, want) {
			t.Errorf("due: %q, want %q", due, want)
		}
	}
	all := []string{"msc:north/ecall-manual/inband", "msc:north/ecall-test/inband", "msc:north/emergency/voice"}
	expectDue(all...)
	last := Summary{RouteID: RouteID{"msc:north", ecflags.Manual, probe.InBand}, Started: time.Now().Add(-time.Hour), Reason: probe.Bypassed}
	s.note(last, "")
	expectDue(all[1])
	last.Reason = probe.OK
	s.note(last, "")
	expectDue(all...)
}

type ignoredHealth struct{}

func (ignoredHealth) SetProbed(map[string]health.Probed) {}
