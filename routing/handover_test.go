package routing_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

func loadWith(t testing.TB, changes files) (*routing.Plan, routing.Problems) {
	all := maps.Clone(clean)
	delete(all, "numbering.yaml")
	maps.Copy(all, changes)
	var snapshot routing.Snapshot
	for name, content := range all {
		var err error
		snapshot, err = snapshot.With(name, content)
		testkit.Check(t, err)
	}
	return routing.Load(snapshot)
}

func rules(list ...string) files {
	return files{"numbering.yaml": "rules:\n  - {" + strings.Join(list, "}\n  - {") + "}\n", "regions.csv": "region,code\nłódź,7\n"}
}

func psapRow(headings, values string) files {
	return files{"psaps.csv": "id,regions,classes,priority,uri," + headings + "\nall,*,emergency,1,sip:112@psap.example\nb,łódź upper-west,emergency,1," + values + "\n"}
}

func TestHandOverMistakesAreFound(t *testing.T) {
	reads := "package ecall\ndecision := data.tables.t"
	for name, tt := range map[string]struct {
		files files
		want  string
	}{
		"sound rules": {rules(`in: called, match: '^E217(?P<code>\d)$', class: ecall-automatic`, `in: called, match: 'E21\d+', class: emergency`,
			`in: user-to-user, match: '04(..)*08', class: ecall-manual`, `in: Location Number, match: '(?P<area>\d{5})(?P<cell>\d+)', rat: 2G`), ""},
		"unknown carrier": {rules(`in: caled, match: '1', class: emergency`), `error: numbering.yaml line 2, rules.in: a rule cannot read "caled"; did you mean "called"?`},
		"bad expression":  {rules(`in: called, match: '1)|(2', class: emergency`), "is no RE2 expression"},
		"huge expression": {rules(`in: called, match: '1{999}2{999}3{999}', class: emergency`), "repeats too much"},
		"no match":        {rules(`in: called, class: emergency`), `error: numbering.yaml, rules: rule 1 needs "in" and "match"`},
		"no fact":         {rules(`in: called, match: '1(\d)'`), "rule 1 gives nothing"},
		"unknown group":   {rules(`in: called, match: '1(?P<cel>\d)'`), `unknown group "cel"; did you mean "cell"?`},
		"letters":         {rules(`in: called, match: 'sos\d', class: emergency`), "warning: numbering.yaml, rules: rule 1 can never match"},
		"final F":         {rules(`in: called, match: '1127F', class: ecall-manual`), "can never match"},
		"half an octet":   {rules(`in: user-to-user, match: '04[0-9]', class: ecall-manual`), "can never match"},
		"inner anchor":    {rules(`in: called, match: '11$27', class: ecall-manual`), "can never match"},
		"shadowed":        {rules(`in: called, match: '55\d+', class: ecall-manual`, `in: called, match: '557\d', class: ecall-automatic`), "rule 2 never counts"},
		"takes 112":       {rules(`in: called, match: '112\d*', class: ecall-manual`), "error: numbering.yaml, rules: rule 1 would take the emergency number 112"},
		"tests 911":       {rules(`in: called, match: '9..', class: ecall-test`), "would take the emergency number 911"},
		"any flag":        {rules(`in: user-to-user, match: '.+', class: ecall-manual`), "would route every call to 112"},
		"112 for police":  {rules(`in: called, match: '11.', service: police`), "warning: numbering.yaml, rules: rule 1 would take 112"},
		"112 as a code":   {rules(`in: called, match: '11(?P<code>\d)'`), "reads a place from the number itself"},
		"no emergency":    {rules(`in: called, match: '112(?P<code>\d)'`), "numbers such as 1120, but nothing makes them emergency numbers"},
		"no such code":    {rules(`in: called, match: '5(?P<code>[1-3])', class: emergency`), "no region has a code that its group matches"},
		"service taken":   {files{"numbering.yaml": "services: {police: [110]}\nprefixes: {ecall-manual: [110]}"}, "dials the emergency number 110 would be routed as ecall-manual"},

		"unknown placeholder": {psapRow("x", "tel:1{code}"), `error: psaps.csv row 3, column uri: unknown placeholder "{code}"`},
		"placeholder as host": {psapRow("x", "sip:a@{region.code}.example"), "cannot be part of the host"},
		"placeholder as port": {psapRow("x", "sip:a@x.example:{region.code}"), "is not a SIP or telephone URI"},
		"no region table":     {psapRow("x", "tel:1{region.code}"), "needs the rows of regions.csv"},
		"templated test":      {psapRow("test_uri", "tel:1,tel:{called}"), "a test address cannot be a template"},

		// These loaded in the first release, and so must still.
		"weight":          {psapRow("weight", "tel:1,heavy"), `warning: psaps.csv row 3, column weight: "heavy" is no weight`},
		"misspelt weight": {psapRow("wieght", "tel:1,1"), `warning: psaps.csv row 1, column wieght`},
		"location":        {psapRow("Location", "tel:1,Berlin"), `warning: psaps.csv row 3, column Location`},
		"service":         {psapRow("services", "tel:1,polise"), `warning: psaps.csv row 3, column services: no call asks for the service "polise"`},
		"stray regions":   {files{"regions.csv": "a;b\n1;2\n"}, "warning: regions.csv: no row of headings"},
		"loop":            {files{"regions.csv": "region,parent\na,b\nb,a\n"}, "warning: regions.csv row 2, column parent: the parents of \"a\" form a loop"},
		"two rows":        {files{"regions.csv": "region,code\na,1\nA,2\n"}, "warning: regions.csv row 3"},
		"stray table":     {files{"tables/t.csv": "a,A\n1,2\n"}, "warning: tables/t.csv row 1"},

		"needed table": {files{"tables/t.csv": "a,b\n1,#REF!\n", "policy/p.rego": reads}, "error: tables/t.csv row 2, column b"},
		"no headings":  {files{"tables/t.csv": "2026-12-25\n2026-12-26\n", "policy/p.rego": reads}, "headings are needed"},
	} {
		plan, problems := loadWith(t, tt.files)
		got := fmt.Sprint(problems)
		if !strings.Contains(got, tt.want) || tt.want == "" && len(problems) > 0 || strings.HasPrefix(tt.want, "warning") && plan == nil {
			t.Errorf("%s:\n got %s\nwant %s", name, got, tt.want)
		}
	}
}

func TestOwnColumnsGetTheTypeOfTheirValues(t *testing.T) {
	for table, want := range map[string]string{
		"Opens At;x\n6;a\n22,5;b\n;c\n":     `[{"opens_at":6,"x":"a"},{"opens_at":22.5,"x":"b"},{"x":"c"}]`,
		"cell\n0x10\n7.0\n1 846 531\n":      `[{"cell":16},{"cell":7},{"cell":1846531}]`,
		"id\n1.846.531\n46.531\n":           `[{"id":1846531},{"id":46531}]`,
		"n\n'-5\n":                          `[{"n":-5}]`,
		"lat\n52.520\n-1.5\n":               `[{"lat":52.52},{"lat":-1.5}]`,
		"zone,mcc\n01,262\n12,232\n":        `[{"mcc":"262","zone":"01"},{"mcc":"232","zone":"12"}]`,
		"tel\n+441632960001\n":              `[{"tel":"+441632960001"}]`,
		"date\n25.12.2026\n1.5.2027\n":      `[{"date":"2026-12-25"},{"date":"2027-05-01"}]`,
		"date\n12/25/2026\n1/5/2027\n":      `[{"date":"2026-12-25"},{"date":"2027-01-05"}]`,
		"date\n2026-12-25 00:00:00\n":       `[{"date":"2026-12-25"}]`,
		"\ufeffname\r\n\"a \"\"b\"\"\"\r\n": `[{"name":"a \"b\""}]`,
	} {
		plan, problems := loadWith(t, files{"tables/Days.csv": table})
		got, err := json.Marshal(plan.Tables()["days"])
		isAmbiguous := strings.Contains(want, "/") // A date that is kept as written gets a warning.
		if err != nil || (len(problems) > 0) != isAmbiguous || string(got) != want {
			t.Errorf("%q: %v\n got %s\nwant %s", table, problems, got, want)
		}
	}
}

func TestATemplateIsPingedAtItsGateway(t *testing.T) {
	for uri, want := range map[string]string{
		"sip:112@gw.example;user=phone":                                  "sip:112@gw.example;user=phone",
		"sips:+49{region.code}@gw.example:5071;user=phone;x={called};lr": "sips:gw.example:5071;lr",
		"sip:{called};rn=E{region.code}@[2001:db8::1];transport=tcp":     "sip:[2001:db8::1];transport=tcp",
	} {
		if got := (routing.PSAP{URI: uri}).PingURI(); got != want {
			t.Errorf("%s: got %s", uri, got)
		}
	}
}

// FuzzTemplate holds that neither a region's nor a caller's text can leave the user part.
func FuzzTemplate(f *testing.F) {
	f.Add("a@b;c>\r\nX: {called}", "+1#2F")
	f.Add("+44 1632", "1@evil.example")
	f.Fuzz(func(t *testing.T, value, called string) {
		changes := psapRow("x", "sip:{region.code}-{called}@gw.example")
		changes["regions.csv"] = "region,code\nłódź,\"" + strings.ReplaceAll(value, `"`, `""`) + "\"\n"
		plan, _ := loadWith(t, changes)
		if plan == nil {
			return
		}
		uri, _ := plan.URIFor(plan.PSAPs()[1], "łódź")
		uri = plan.Numbering().FillCalled(uri, &setup.Call{Called: called})
		if user, ok := strings.CutSuffix(strings.TrimPrefix(uri, "sip:"), "@gw.example"); !ok || strings.ContainsAny(user, "@;:?<>{} \r\n#") {
			t.Errorf("got %q", uri)
		}
	})
}
