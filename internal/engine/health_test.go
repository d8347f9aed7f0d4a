package engine

import (
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
)

func (downSet) LosesMSD(string, MSDPath) bool { return false }

type losingInBand struct {
	downSet
	psaps []string
}

func (l losingInBand) LosesMSD(psap string, path MSDPath) bool {
	return path == InBandMSD && slices.Contains(l.psaps, psap)
}

func TestAPSAPThatLosesMSDsNeverRanksBelowOneThatCannotTakeAny(t *testing.T) {
	compiled := load(t, plantest.Files{"psaps.csv": `id,regions,classes,priority,uri,modem,ng_ecall
both,north,ecall-automatic,1,sip:a@both.example,push,yes
modem,*,ecall-automatic,1,sip:a@modem.example,pull,no
ng,*,ecall-automatic,2,sip:a@ng.example,none,yes
voice,*,emergency,1,sip:a@voice.example,none,no
`})
	for _, c := range []struct {
		planned, losing, down string
		hasMSD                bool
		want                  string
	}{
		{"both modem voice", "both", "", false, "modem both voice"},
		{"both modem voice", "both modem", "", false, "both modem voice"},
		{"both voice modem", "both", "", false, "both voice modem"},
		{"both ng voice", "both", "", false, "both ng voice"},
		{"both modem voice", "both", "modem", false, "both voice modem"},
		{"both modem voice", "both", "", true, "both modem voice"},
		{"modem ng voice", "modem", "", true, "ng modem voice"},
	} {
		var planned []Route
		for psap := range strings.FieldsSeq(c.planned) {
			planned = append(planned, Route{PSAP: psap})
		}
		shared := slices.Clone(planned)
		routes, _ := compiled.Reorder(planned, ecflags.Automatic, c.hasMSD, losingInBand{downSet{c.down: ecflags.Automatic}, strings.Fields(c.losing)})
		var got []string
		for _, route := range routes {
			got = append(got, route.PSAP)
		}
		if strings.Join(got, " ") != c.want || !slices.Equal(planned, shared) {
			t.Errorf("%+v gives %v, and leaves %v", c, got, planned)
		}
	}
}
