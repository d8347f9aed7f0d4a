package routing

import (
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/internal/format/textfile"
)

// settings is plan.yaml.
type settings struct {
	fileSettings `yaml:",inline"`

	TimeZone     timeZone          `yaml:"time_zone"`
	HomeNetworks []homeNetwork     `yaml:"home_networks"`
	CodePage     textfile.CodePage `yaml:"code_page"`
	GNBIDBits    uint8             `yaml:"gnb_id_bits"`
	// ObeyGeolocationRouting leaves a PIDF-LO position unused unless the call says
	// "Geolocation-Routing: yes". RFC 6881 9.3 advises against that. Default: false.
	ObeyGeolocationRouting bool `yaml:"obey_geolocation_routing"`
}

// An NCI starts with a gNB id whose length the operator chooses (TS 38.413 9.3.1.6).
const (
	nciBits      = 36
	minGNBIDBits = 22
	maxGNBIDBits = 32
	// usualGNBIDBits serves only to tell a local id from a whole one.
	usualGNBIDBits = 24
)

func (l *loader) readSettings() {
	l.settings = defaultSettings()
	at, _ := readYAML(l, settingsFile, &l.settings)
	l.checkFileSettings(at)
	if bits := l.settings.GNBIDBits; bits != 0 && (bits < minGNBIDBits || bits > maxGNBIDBits) {
		l.add(Error, at, "gnb_id_bits", fault{fmt.Sprintf("a gNB id cannot have %d bits", bits), "write a number from 22 to 32"})
		l.settings.GNBIDBits = minGNBIDBits // Spares each 5G row an error of its own.
	}
}

func (s settings) homeNetworks(ofCells []network) []string {
	var home []string
	for _, n := range s.HomeNetworks {
		home = append(home, string(n))
	}
	if home == nil {
		for _, n := range ofCells {
			home = append(home, n.mcc+n.mnc)
		}
	}
	slices.Sort(home)
	return slices.Compact(home)
}

type timeZone struct{ location *time.Location }

func (z *timeZone) UnmarshalText(name []byte) (err error) {
	// "Local" would let nodes route differently by one plan.
	if z.location, err = time.LoadLocation(string(name)); err != nil || z.location == time.Local {
		return fmt.Errorf("%s is no time zone; write it like Europe/Vienna", quote(string(name)))
	}
	return nil
}

// homeNetwork is how its subscribers' IMSIs start.
type homeNetwork string

var homeNetworkForm = regexp.MustCompile(`^(\d{3})[- ]?(\d{2,3})?$`)

func (n *homeNetwork) UnmarshalText(text []byte) error {
	parts := homeNetworkForm.FindStringSubmatch(string(text))
	if parts == nil {
		return fmt.Errorf("%s is no network; write MCC and MNC like 001-01, or the MCC alone", quote(string(text)))
	}
	*n = homeNetwork(parts[1] + parts[2])
	return nil
}
