package probe

import (
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/modem"
)

// standInHeader is in the answer of a test PSAP whose modem has the built-in tables.
var standInHeader = sip.Header{Name: "Ecall-Tables", Value: "built-in"}

func areStandIns(tables *modem.Tables) bool { return tables == nil || tables == modem.BuiltInTables() }

// mayLackTables reports whether a failure is just what the built-in tables bring about
// at a sound modem of another maker: it finds the signal, and decodes nothing.
func (v *vehicle) mayLackTables(end verdict) bool {
	return end.reason == NoModemAck && v.result.LikelyCause == "" && !v.farEndHasStandIns && v.options.Uplink == nil && areStandIns(v.options.Tables)
}
