package probes

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/probe"
)

// mscPrefix and an MSC's name take the PSAP's place in a test route, since a call
// through an MSC goes where the plan sends it.
const mscPrefix = "msc:"

var mscName = regexp.MustCompile(`^[\w.-]{1,64}$`)

// MSCSettings say how to probe in front of one MSC. Give them to one node only: the
// link and the SIM take one call at a time.
type MSCSettings struct {
	// Link is the file that describes the A link and the SIM, as for `ecallctl probe --msc`.
	Link string `yaml:"link"`
	// Interval is the time between probes of each test route. Default: probes.interval.
	Interval time.Duration `yaml:"interval"`
	// EmergencySetups lists the classes that are sent as an EMERGENCY SETUP, besides the
	// call to the plan's test number. The link's file must allow that.
	EmergencySetups []ecflags.Class `yaml:"emergency_setups"`
	// Codec is gsm, amr or amr-octet-aligned. Default: gsm.
	Codec string `yaml:"codec"`
	// OwnTestPSAP says that `ecallctl psap` answers these calls. The echo canceller is
	// then measured too.
	OwnTestPSAP bool `yaml:"own_test_psap"`
	// Uplink is a WAV file of a conforming vehicle's transmission, which in-band probes play.
	Uplink string `yaml:"uplink"`

	link   *probe.MSC
	uplink []int16
	inCall sync.Mutex
}

func (c Config) mscOf(psap string) *MSCSettings {
	name, isMSC := strings.CutPrefix(psap, mscPrefix)
	if !isMSC {
		return nil
	}
	return c.MSCs[name]
}

func (c Config) loadMSCs() error {
	var faults []error
	for _, name := range slices.Sorted(maps.Keys(c.MSCs)) {
		if err := c.MSCs[name].load(name); err != nil {
			faults = append(faults, fmt.Errorf("probes.mscs.%s: %w", name, err))
		}
	}
	return errors.Join(faults...)
}

func (m *MSCSettings) load(name string) error {
	switch {
	case !mscName.MatchString(name):
		return errors.New("a name holds up to 64 letters, digits, dots and dashes")
	case m == nil || m.Link == "":
		return errors.New("give link, the file that describes the A link and the SIM")
	case m.Interval != 0 && m.Interval < time.Second:
		return fmt.Errorf("the interval %s is too short: write 1s or more, or leave it out", m.Interval)
	}
	content, err := os.ReadFile(m.Link)
	if err == nil {
		m.link, err = probe.ParseMSC(m.Link, content)
	}
	if err == nil && m.Uplink != "" {
		m.uplink, err = readUplink(m.Uplink)
	}
	if err != nil {
		return err
	}
	if len(m.EmergencySetups) > 0 && !m.link.AllowEmergencySetup {
		return fmt.Errorf("emergency_setups needs your consent: set allow_emergency_setup in %s", m.Link)
	}
	for _, route := range m.routes(name) {
		if err := m.options(route, probe.Options{}).Validate(); err != nil {
			return err
		}
	}
	return nil
}

func (c Config) mscRoutes() (routes []Route) {
	for _, name := range slices.Sorted(maps.Keys(c.MSCs)) {
		routes = append(routes, c.MSCs[name].routes(name)...)
	}
	return routes
}

// routes gives the call to the test number the class [ecflags.Test].
func (m *MSCSettings) routes(name string) (routes []Route) {
	classes := append([]ecflags.Class{ecflags.Test}, m.EmergencySetups...)
	for i, class := range classes {
		kinds := []probe.Kind{probe.InBand}
		switch {
		case slices.Contains(classes[:i], class):
			continue
		case class == ecflags.Emergency:
			kinds = []probe.Kind{probe.Voice}
		case m.OwnTestPSAP:
			kinds = append(kinds, probe.Echo)
		}
		for _, kind := range kinds {
			routes = append(routes, Route{RouteID: RouteID{mscPrefix + name, class, kind}})
		}
	}
	return routes
}

func (m *MSCSettings) options(route Route, common probe.Options) probe.Options {
	o := probe.Options{MSC: m.link, Node: common.Node, Tables: common.Tables, Kind: route.Kind, Codec: m.Codec}
	if route.Class != ecflags.Test {
		o.Class, o.EmergencySetup = route.Class, true
	}
	if route.Kind == probe.InBand {
		o.Uplink = m.uplink
	}
	return o
}

// reserveLink keeps a second probe from a route's MSC until release is called. Any other
// route is always free.
func (c Config) reserveLink(route Route) (release func(), free bool) {
	msc := c.mscOf(route.PSAP)
	if msc == nil {
		return func() {}, true
	}
	return msc.inCall.Unlock, msc.inCall.TryLock()
}

var errLinkBusy = errors.New("another probe is using this MSC's link: try again in a moment")

// halted keeps the schedule from sending emergency setups through an MSC that has let
// one bypass ecallctl, since each may ring a call taker. Running that test route by
// hand, with another result, lifts it.
func (s *Scheduler) halted(route Route) bool {
	msc := s.config.mscOf(route.PSAP)
	return msc != nil && route.Class != ecflags.Test && slices.ContainsFunc(msc.routes(strings.TrimPrefix(route.PSAP, mscPrefix)), func(r Route) bool {
		return s.latest.Get(r.Name()).Last.Reason == probe.Bypassed
	})
}
