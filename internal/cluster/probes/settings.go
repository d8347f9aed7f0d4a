package probes

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/format/uplink"
	"github.com/ecallctl/ecallctl/modem"
	"github.com/ecallctl/ecallctl/probe"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

// otherPSAPs is the key of the settings for each PSAP that has none of its own.
const otherPSAPs = "*"

// Settings say how one PSAP is probed.
type Settings struct {
	// Interval is the time between probes of each of its test routes. Default:
	// probes.interval.
	Interval time.Duration `yaml:"interval"`
	// Kinds lists the only kinds of probe that it gets. Default: all that fit it.
	Kinds []probe.Kind `yaml:"kinds"`
	// OwnTestPSAP says that `ecallctl psap` answers at its test address, with the
	// same modem tables as the probes. The echo canceller is then measured too.
	OwnTestPSAP bool `yaml:"own_test_psap"`
	// Steer lets failed probes move real calls away from it. Set it only where the
	// test address fails whenever the live one does, and at no other time.
	Steer bool `yaml:"steer"`
	// Uplink is a WAV file of a conforming vehicle's transmission, which in-band probes
	// play. Another maker's modem needs it, or that maker's tables.
	Uplink string `yaml:"uplink"`
	// Tables is a file of modem tables. Default: probes.tables.
	Tables string `yaml:"tables"`
	// Via is the first hop. Default: probes.via.
	Via string `yaml:"via"`
	// Transport is the one to the first hop: udp, tcp or tls. Default: udp, and then tcp.
	Transport string `yaml:"transport"`
	// User is the name with which probes answer digest challenges.
	User string `yaml:"user"`
	// Password is that user's password.
	Password string `yaml:"password"`
	// Codec is the only one to offer: pcma, pcmu, amr, amr-octet-aligned or gsm. Default: all.
	Codec string `yaml:"codec"`
	// Caller is the vehicle's number, with a plus sign. Default: a fictional one.
	Caller string `yaml:"caller"`
	// Cell is where the vehicle claims to be, as in geran:001-01-100-7. Default: a cell
	// of one of the PSAP's regions.
	Cell string `yaml:"cell"`

	// What [Config.Load] has read.
	uplink []int16
	tables *modem.Tables
	cell   setup.Cell
}

// For gives a PSAP's settings.
func (c Config) For(psap string) Settings {
	var settings Settings
	if msc := c.mscOf(psap); msc != nil {
		settings = Settings{Interval: msc.Interval, OwnTestPSAP: msc.OwnTestPSAP, Uplink: msc.Uplink}
	} else if own := cmp.Or(c.PSAPs[psap], c.PSAPs[otherPSAPs]); own != nil {
		settings = *own
	}
	settings.Interval = cmp.Or(settings.Interval, c.Interval)
	return settings
}

// Scheduled reports whether any probe runs without being asked for.
func (c Config) Scheduled() bool {
	for psap := range c.PSAPs {
		if c.For(psap).Interval > 0 {
			return true
		}
	}
	for name := range c.MSCs {
		if c.For(mscPrefix+name).Interval > 0 {
			return true
		}
	}
	return c.Interval > 0
}

// UsesCommonVia reports whether any scheduled probe has no first hop of its own.
func (c Config) UsesCommonVia() bool {
	return slices.ContainsFunc(append(slices.Collect(maps.Keys(c.PSAPs)), otherPSAPs), func(psap string) bool {
		return c.For(psap).Interval > 0 && c.For(psap).Via == ""
	})
}

// Paths gives the settings that name files.
func (c Config) Paths() (paths []*string) {
	for _, settings := range c.PSAPs {
		if settings != nil {
			paths = append(paths, &settings.Uplink, &settings.Tables)
		}
	}
	for _, msc := range c.MSCs {
		if msc != nil {
			paths = append(paths, &msc.Link, &msc.Uplink)
		}
	}
	return paths
}

// Strays lists the ids that have settings, but that a plan lacks.
func (s *Scheduler) Strays(plan *routing.Plan) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.config.PSAPs)), func(id string) bool {
		_, known := plan.PSAP(id)
		return known || id == otherPSAPs
	})
}

// Load checks each PSAP's settings and reads the files that they name.
func (c Config) Load(readTables func(path string) (*modem.Tables, error)) error {
	var faults []error
	for _, psap := range slices.Sorted(maps.Keys(c.PSAPs)) {
		if c.PSAPs[psap] == nil {
			c.PSAPs[psap] = new(Settings) // An empty entry still exempts the PSAP from "*".
		}
		if err := c.PSAPs[psap].load(readTables); err != nil {
			faults = append(faults, fmt.Errorf("probes.psaps.%s: %w", psap, err))
		}
	}
	return errors.Join(append(faults, c.loadMSCs())...)
}

func (s *Settings) load(readTables func(string) (*modem.Tables, error)) (err error) {
	if s.Interval != 0 && s.Interval < time.Second {
		return fmt.Errorf("the interval %s is too short: write 1s or more, or leave it out", s.Interval)
	}
	for _, kind := range s.Kinds {
		if known := kindNames(); !slices.Contains(known, string(kind)) {
			return fmt.Errorf("unknown kind %.40q; %s", kind, words.Cure(string(kind), known))
		}
	}
	if s.Cell != "" {
		if s.cell, err = setup.ParseCell(s.Cell); err != nil {
			return fmt.Errorf("cell: %w", err)
		}
	}
	if s.Tables != "" {
		if s.tables, err = readTables(s.Tables); err != nil {
			return fmt.Errorf("tables: %w", err)
		}
	}
	if s.Uplink != "" {
		if s.uplink, err = readUplink(s.Uplink); err != nil {
			return fmt.Errorf("uplink: %w", err)
		}
	}
	// The real first hop is known only once the listeners are up.
	return s.options(Route{}, probe.Options{Via: "localhost"}).Validate()
}

func readUplink(path string) ([]int16, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	samples, _, err := uplink.Read(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return samples, nil
}

// Options gives the options of a route's probe, on top of those of every probe.
func (c Config) Options(route Route, common probe.Options) probe.Options {
	if msc := c.mscOf(route.PSAP); msc != nil {
		return msc.options(route, common)
	}
	return c.For(route.PSAP).options(route, common)
}

func (s Settings) options(route Route, o probe.Options) probe.Options {
	o.Kind, o.Class, o.PSAP = route.Kind, route.Class, route.PSAP
	o.Via, o.Transport, o.Caller = cmp.Or(s.Via, o.Via), s.Transport, s.Caller
	o.User, o.Password, o.Codec = s.User, s.Password, s.Codec
	o.Cell, o.Tables = cmp.Or(s.cell, route.Cell), cmp.Or(s.tables, o.Tables)
	if k := kindOf(route.Kind); k.prepare != nil {
		k.prepare(&o, s)
	}
	return o
}
