package voicepath_test

import (
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/lab/voicepath"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/cancellertest"
	"github.com/ecallctl/ecallctl/internal/testkit/codectest"
)

// foreignMatrix gives the four remedies for a pull PSAP behind a make of canceller, with its NLP on.
func foreignMatrix(t testing.TB, m cancellertest.Make) []voicepath.MatrixEntry {
	library := cancellertest.Load(t, m)
	base := voicepath.Scenario{Network: voicepath.DefaultConfig(), Foreign: func() voicepath.Processor { return library.Open(true) }}
	base.Timers.T5 = 5 * time.Second
	codectest.Open(t, base.Network.Codec)
	return voicepath.Matrix(base, []voicepath.NLP{{}})[:len(voicepath.Remedies())]
}

func TestOnlySwitchingSpandspOffHelps(t *testing.T) {
	for _, entry := range foreignMatrix(t, cancellertest.Spandsp) {
		summary, err := voicepath.Simulate(t.Context(), entry.Scenario, voicepath.Trials{Count: 1, Seed: 1})
		testkit.Check(t, err)
		if acknowledged := summary.AckHeard.Count == 1; acknowledged != (entry.Remedy == "disable" || entry.Remedy == "tone") {
			t.Errorf("%s: acknowledged is %t", entry.Remedy, acknowledged)
		}
	}
}

// BenchmarkRemedies counts the transfers whose ACK was heard. Run it with -benchtime 1x.
func BenchmarkRemedies(b *testing.B) {
	for _, m := range []cancellertest.Make{cancellertest.Spandsp, cancellertest.Speexdsp, cancellertest.OSLEC, cancellertest.WebRTC} {
		b.Run(m.Name, func(b *testing.B) {
			for _, entry := range foreignMatrix(b, m) {
				summary, err := voicepath.Simulate(b.Context(), entry.Scenario, voicepath.Trials{Count: 40, Seed: 1})
				testkit.Check(b, err)
				b.ReportMetric(float64(summary.AckHeard.Count), entry.Remedy+"-of-40")
			}
		})
	}
}
