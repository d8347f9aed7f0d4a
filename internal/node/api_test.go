package node

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/node/api"
	"github.com/ecallctl/ecallctl/internal/node/config"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func start(t *testing.T, cfg config.Config) *Service {
	t.Helper()
	cfg.HTTP.Listen = "0"
	testkit.Check(t, cfg.Settle())
	s, err := Start(t.Context(), cfg, slog.New(slog.DiscardHandler))
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, s.Shutdown()) })
	return s
}

// withTokens has a token for each role, whose name and secret are the role's name.
func withTokens() (cfg config.Config) {
	for _, role := range []access.Role{access.Read, access.Planner, access.Operator} {
		cfg.HTTP.Tokens = append(cfg.HTTP.Tokens, access.Token{Name: string(role), Roles: []access.Role{role}, SHA256: access.DigestOf(string(role))})
	}
	return cfg
}

// ask sends "METHOD /path" with headers given as "Name: value".
func ask(t *testing.T, s *Service, line, body string, headers ...string) (int, string) {
	t.Helper()
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(t.Context(), method, "http://"+s.Addrs().HTTP.String()+path, strings.NewReader(body))
	testkit.Check(t, err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Set(name, value)
	}
	request.Host = request.Header.Get("Host")
	response, err := http.DefaultClient.Do(request)
	testkit.Check(t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	testkit.Check(t, err)
	return response.StatusCode, string(answer)
}

func bearer(secret string) string { return "Authorization: Bearer " + secret }

const automaticECall = `{"dtap": "034e2e0140", "cell": "geran:001-01-100-7"}`

func TestWhoMayDoWhat(t *testing.T) {
	open, closed := start(t, config.Config{}), start(t, withTokens())
	elsewhere := withTokens()
	elsewhere.HTTP.Allow = access.Networks{{Prefix: netip.MustParsePrefix("192.0.2.0/24")}}
	named := config.Config{HTTP: config.HTTP{Hosts: []string{"node.example", "other.example:8080"}}}
	for _, c := range []struct {
		node         *Service
		line, header string
		want         int
	}{
		{open, "GET /v1/status", "", 200},
		{open, "GET /metrics", "", 200},
		{open, "GET /console", "", 200},
		{open, "GET /v1/status", bearer("guess"), 401},
		{open, "PUT /v1/psaps/north-ecall/drain", "", 401},
		{open, "POST /v1/plan/publish", "", 401},
		{open, "POST /v1/plan/rollback", "", 401},
		{open, "POST /v1/probes", "", 401},
		{open, "GET /v1/calls", "Host: rebound.example", 403},
		{open, "GET /readyz", "Host: balancer.example", 200},
		{open, "POST /v1/decide", "Sec-Fetch-Site: cross-site", 403},
		{open, "POST /v1/decide", "Origin: http://other.example", 403},
		{start(t, named), "GET /v1/calls", "Host: Node.example:8080", 200},
		{start(t, named), "GET /v1/calls", "Host: other.example:8080", 200},
		{closed, "GET /healthz", "", 200},
		{closed, "GET /v1/status", "", 401},
		{closed, "POST /v1/decide", "", 401},
		{closed, "GET /v1/status", bearer("read"), 200},
		{closed, "GET /v1/status", bearer("planner"), 200},
		{closed, "PUT /v1/psaps/north-ecall/drain", bearer("read"), 403},
		{closed, "PUT /v1/psaps/north-ecall/drain", bearer("planner"), 403},
		{closed, "PUT /v1/psaps/north-ecall/drain", bearer("operator"), 200},
		{closed, "POST /v1/plan/publish", bearer("operator"), 403},
		{start(t, elsewhere), "GET /v1/status", bearer("read"), 403},
	} {
		if status, body := ask(t, c.node, c.line, "", strings.FieldsFunc(c.header, func(r rune) bool { return r == '\n' })...); status != c.want {
			t.Errorf("%s with %q: %d %.200s, want %d", c.line, c.header, status, body, c.want)
		}
	}
}

func TestBadRequestsSayWhatIsWrong(t *testing.T) {
	s := start(t, withTokens())
	for _, c := range []struct {
		line, role, body string
		status           int
		message          string
	}{
		{"POST /v1/decide", "read", ``, 400, "there is no call"},
		{"POST /v1/decide", "read", `{"dtap": "03", }`, 400, "no JSON at byte 16"},
		{"POST /v1/decide", "read", `{"dtap": 3}`, 400, "dtap cannot be of the type number"},
		{"POST /v1/decide", "read", `{"datp": "03"}`, 400, "datp"},
		{"POST /v1/decide", "read", automaticECall + automaticECall, 400, "more than one"},
		{"POST /v1/decide", "read", strings.Repeat("[", 1<<20), 400, "depth"},
		{"POST /v1/decide", "read", `{"dtap": "03`, 400, "ends in the middle"},
		{"POST /v1/decide", "read", "\uFEFF" + automaticECall, 200, "ecall-automatic"},
		{"GET /v1/decide", "read", "", 405, `takes POST"}`},
		{"POST /v1/decid", "read", "", 404, "openapi.yaml lists"},
		{"POST /v1/plan/rollback", "operator", `{"to": "1"}`, 404, "too short"},
		{"GET /v1/calls?limit=0", "read", "", 400, "from 1 to 1000"},
		{"GET /v1/probes/none/audio", "read", "", 404, "not kept"},
		{"PUT /v1/psaps/nort-ecall/drain", "operator", "", 404, "did you mean north-ecall"},
		{"POST /v1/probes", "operator", `{"psap": "north-112", "class": "emergency", "kind": "ng"}`, 404, "no such test route"},
		{"POST /v1/plan/rollback", "operator", "", 404, "no earlier plan"},
		{"POST /v1/plan/publish", "planner", `{"archive": "AAAA"}`, 400, "archive"},
		{"POST /v1/plan/publish", "planner", `{"base": "` + s.plans.State().Revision + `", "edits": [{"name": "../x.rego"}]}`, 400, "edits"},
		{"POST /v1/plan/publish", "planner", `{"base": "` + s.plans.State().Revision + `", "edits": [{"name": "psaps.csv", "delete": true}]}`, 422, "psaps"},
	} {
		if status, body := ask(t, s, c.line, c.body, bearer(c.role)); status != c.status || !strings.Contains(body, c.message) {
			t.Errorf("%s %.60s: %d %s", c.line, c.body, status, body)
		}
	}
}

func TestAConnectionPastTheLimitWaitsForAnotherToClose(t *testing.T) {
	s := start(t, config.Config{})
	request := func() net.Conn {
		conn, err := net.Dial("tcp", s.Addrs().HTTP.String())
		testkit.Check(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		_, err = io.WriteString(conn, "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
		testkit.Check(t, err)
		return conn
	}
	awaitAnswer := func(conn net.Conn, patience time.Duration) error {
		testkit.Check(t, conn.SetReadDeadline(time.Now().Add(patience)))
		_, err := conn.Read(make([]byte, 1))
		return err
	}
	var served net.Conn
	for range 1024 {
		served = request()
		testkit.Check(t, awaitAnswer(served, time.Minute))
	}
	waiting := request()
	if err := awaitAnswer(waiting, 200*time.Millisecond); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("one more connection does not wait: %v", err)
	}
	testkit.Check(t, served.Close())
	testkit.Check(t, awaitAnswer(waiting, time.Minute))
}

func TestADecisionIsRecordedMaskedAndATrialIsNot(t *testing.T) {
	s := start(t, config.Config{PolicyDeadline: testkit.Patience})
	ask(t, s, "POST /v1/explain", `{"class": "ecall-manual"}`)
	_, body := ask(t, s, "POST /v1/decide", `{"dtap": "034e2e0140", "cell": "geran:001-01-100-7", "imsi": "001010123456789", "at": "2000-01-01T00:00:00Z"}`)
	var decision engine.Decision
	if err := json.Unmarshal([]byte(body), &decision); err != nil || decision.Routes[0].PSAP != "north-ecall" || decision.Timestamp.Year() == 2000 {
		t.Fatalf("%v: %s", err, body)
	}
	testkit.Eventually(t, "the call in the journal", func() bool {
		_, body = ask(t, s, "GET /v1/calls", "")
		return strings.Contains(body, decision.ID)
	})
	if strings.Contains(body, "ecall-manual") || strings.Contains(body, "0123456789") {
		t.Errorf("the calls are %s", body)
	}
}

func TestTheConsoleGivesWayToCallsButOperatorsDoNot(t *testing.T) {
	cfg := withTokens()
	cfg.ShedAbove = 1
	s := start(t, cfg)
	testkit.Eventually(t, "shedding", func() bool {
		if status, body := ask(t, s, "POST /v1/decide", automaticECall, bearer("read")); status != http.StatusOK {
			t.Fatal(body)
		}
		status, _ := ask(t, s, "GET /v1/calls", "", bearer("read"))
		return status == http.StatusServiceUnavailable
	})
	if status, body := ask(t, s, "PUT /v1/psaps/north-ecall/drain", "", bearer("operator")); status != http.StatusOK {
		t.Error(body)
	}
}

func TestChangesOverHTTPSAreAudited(t *testing.T) {
	cfg := withTokens()
	cfg.HTTP.TLS.Cert, cfg.HTTP.TLS.Key = testkit.Certificate(t)
	s := start(t, cfg)
	connect := func(role, ca string) *api.Client {
		client, err := api.NewClient("https://"+s.Addrs().HTTP.String(), role, access.TLSFiles{CA: ca})
		testkit.Check(t, err)
		return client
	}
	if _, err := connect("read", "").Status(t.Context()); err == nil || !strings.Contains(err.Error(), "--ca") {
		t.Errorf("an unknown certificate gave %v", err)
	}
	planner := connect("planner", cfg.HTTP.TLS.Cert)
	plan, err := planner.Plan(t.Context(), "")
	testkit.Check(t, err)
	_, err = planner.Publish(t.Context(), plan, "", "first")
	testkit.Check(t, err)
	_, err = planner.Publish(t.Context(), plan.Without("regions.geojson").Without("cells.csv"), "", "broken")
	if refused, ok := errors.AsType[*api.Error](err); !ok || refused.Check == nil {
		t.Errorf("publishing a broken plan gave %v", err)
	}
	_, err = connect("operator", cfg.HTTP.TLS.Cert).Drain(t.Context(), "north-ecall", api.DrainRequest{Reason: "works"})
	testkit.Check(t, err)

	var got string
	testkit.Eventually(t, "the trail", func() bool {
		trail, err := s.changes.Recent(t.Context(), 9)
		testkit.Check(t, err)
		got = ""
		for _, change := range trail {
			got += change.By + " " + string(change.Action) + " " + change.Comment + " (" + change.Refused + "); "
		}
		return len(trail) == 3
	})
	if want := "operator drain works (); planner publish broken (the plan fails its check); planner publish first (); "; got != want {
		t.Errorf("the trail is %s", got)
	}
}

func TestTheClientSaysWhatKeepsItFromANode(t *testing.T) {
	cfg := config.Config{}
	cert, key := testkit.Certificate(t)
	cfg.HTTP.TLS = access.TLSFiles{Cert: cert, Key: key}
	plain, secure := start(t, config.Config{}).Addrs().HTTP, start(t, cfg).Addrs().HTTP
	for _, c := range []struct {
		server string
		files  access.TLSFiles
		want   string
	}{
		{fmt.Sprint(plain.Port()), access.TLSFiles{}, "<nil>"},
		{secure.String(), access.TLSFiles{CA: cert}, "<nil>"},
		{"https://" + plain.String(), access.TLSFiles{}, "has no TLS"},
		{testkit.FreeAddr(t), access.TLSFiles{}, "no node answers"},
	} {
		client, err := api.NewClient(c.server, "", c.files)
		testkit.Check(t, err)
		if _, err := client.Status(t.Context()); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s gives %v, want %s", c.server, err, c.want)
		}
	}
}
