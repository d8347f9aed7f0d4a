package probes

import (
	"slices"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/probe"
	"github.com/ecallctl/ecallctl/routing"
)

// kind is one kind of scheduled probe.
type kind struct {
	name probe.Kind
	// fits reports whether a PSAP gets this probe for a class that it serves.
	fits func(routing.PSAP, ecflags.Class, Settings) bool
	// prepare, if set, adds the options that only this kind takes.
	prepare func(*probe.Options, Settings)
	// path is the way in which the probe sends an MSD, if it sends one.
	path engine.MSDPath
	// steers tells that a failure points at the PSAP, so that it may move the real
	// calls of a PSAP that is opted in.
	steers bool
}

var kinds = []kind{
	{
		name: probe.InBand, path: engine.InBandMSD, steers: true,
		fits: func(psap routing.PSAP, class ecflags.Class, _ Settings) bool {
			return class.IsECall() && psap.Modem != routing.ModemNone
		},
		prepare: func(o *probe.Options, s Settings) { o.Uplink = s.uplink },
	},
	{
		name: probe.NG, path: engine.SignalledMSD, steers: true,
		fits: func(psap routing.PSAP, class ecflags.Class, _ Settings) bool { return class.IsECall() && psap.NGECall },
		// The in-band route has its own probe, and must not hide a broken NG one.
		prepare: func(o *probe.Options, _ Settings) { o.NoFallback = true },
	},
	{
		name: probe.Voice, steers: true,
		fits: func(psap routing.PSAP, class ecflags.Class, _ Settings) bool {
			return !class.IsECall() || psap.Modem == routing.ModemNone && !psap.NGECall
		},
	},
	{
		name: probe.Echo,
		// Only our own test PSAP takes part. Naming the kind says that it answers there.
		fits: func(psap routing.PSAP, class ecflags.Class, s Settings) bool {
			return class.IsECall() && psap.Modem != routing.ModemNone && (s.OwnTestPSAP || slices.Contains(s.Kinds, probe.Echo))
		},
	},
}

func kindOf(name probe.Kind) kind {
	for _, k := range kinds {
		if k.name == name {
			return k
		}
	}
	return kind{}
}

func kindNames() (names []string) {
	for _, k := range kinds {
		names = append(names, string(k.name))
	}
	return names
}
