package node

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/node/config"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// startFromFile gives a node, and a way to rewrite its configuration's file.
func startFromFile(t *testing.T, content string) (s *Service, rewrite func(string)) {
	path := filepath.Join(t.TempDir(), "ecallctl.yaml")
	rewrite = func(content string) { testkit.WriteFile(t, path, content) }
	rewrite(content)
	cfg, err := config.Sources{
		Flag:     func(name string) (string, bool) { return path, name == "config" },
		Variable: func(string) string { return "" },
	}.Load()
	testkit.Check(t, err)
	s, err = Start(t.Context(), cfg, slog.New(slog.DiscardHandler))
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, s.Shutdown()) })
	return s, rewrite
}

func TestTokensReloadAndABrokenFileChangesNothing(t *testing.T) {
	withToken := func(name string) string {
		return fmt.Sprintf("data: data\nhttp: {listen: '0', tokens: [{name: %s, roles: [operator], sha256: %q}]}\n", name, access.DigestOf(name))
	}
	s, rewrite := startFromFile(t, withToken("leaver"))
	want := func(line, secret string, status int, text string) {
		t.Helper()
		if got, body := ask(t, s, line, "", bearer(secret)); got != status || !strings.Contains(body, text) {
			t.Errorf("%s as %s: %d %s", line, secret, got, body)
		}
	}
	rewrite(withToken("joiner") + "shed_above: 9\n")
	want("GET /v1/status", "joiner", 401, "")
	want("POST /v1/reload", "leaver", 200, `"changed":["http.tokens"],"need_restart":["shed_above"]`)
	want("GET /v1/status", "leaver", 401, "")

	rewrite("http: {tokens: [")
	want("POST /v1/reload", "joiner", 422, "ecallctl.yaml")
	want("GET /metrics", "joiner", 200, "ecallctl_config_last_reload_successful 0")

	rewrite(withToken("joiner"))
	tokenFile := filepath.Join(s.config.Data, TokenFile)
	leaked, err := os.ReadFile(tokenFile)
	testkit.Check(t, err)
	testkit.Check(t, os.Remove(tokenFile))
	s.Reload()
	fresh, err := os.ReadFile(tokenFile)
	testkit.Check(t, err)
	want("GET /v1/status", strings.TrimSpace(string(leaked)), 401, "")
	want("GET /metrics", strings.TrimSpace(string(fresh)), 200, "ecallctl_config_last_reload_successful 1")
}

func TestCertificatesAreRenewedOnEveryListener(t *testing.T) {
	files := func() access.TLSFiles {
		cert, key := testkit.Certificate(t)
		return access.TLSFiles{Cert: cert, Key: key, CA: cert}
	}
	configWith := func(f access.TLSFiles) string {
		return fmt.Sprintf(`
sip: {tls: {cert: %[1]s, key: %[2]s, ca: %[1]s}}
http: {listen: '0', tls: {cert: %[1]s, key: %[2]s, ca: %[1]s}}
proxy: {listen: '0', listen_tls: '0'}
redirect: {listen: '0', listen_tls: '0'}`, f.Cert, f.Key)
	}
	first, second, third := files(), files(), files()
	clients := map[string]*tls.Config{}
	for name, f := range map[string]access.TLSFiles{"first": first, "second": second, "third": third} {
		client, err := f.Client()
		testkit.Check(t, err)
		client.MaxVersion = tls.VersionTLS12 // The handshake then tells of a refused client too.
		clients[name] = client
	}
	s, rewrite := startFromFile(t, configWith(first))
	want := func(inUse string) {
		t.Helper()
		for _, addr := range []netip.AddrPort{s.addrs.HTTP, s.addrs.ProxyTLS, s.addrs.RedirectTLS} {
			for name, client := range clients {
				conn, err := tls.Dial("tcp", addr.String(), client)
				if (err == nil) != (name == inUse) {
					t.Errorf("with the %s in use, the %s gives %v at %s", inUse, name, err, addr)
				}
				if err == nil {
					_ = conn.Close()
				}
			}
		}
	}
	want("first")

	rewrite(configWith(second))
	reloaded, err := s.ReloadSettings()
	if err != nil || !slices.Equal(reloaded.Changed, []string{"sip.tls", "http.tls"}) || len(reloaded.NeedRestart) != 1 {
		t.Errorf("the reload gives %+v, %v", reloaded, err)
	}
	want("second")

	// A renewal in place writes one file and then the other.
	testkit.Check(t, os.Rename(third.Key, second.Key))
	s.renewCertificates()
	if s.reloadable.certificates[0].fault == "" {
		t.Error("a key of another certificate is no fault")
	}
	want("second")
	testkit.Check(t, os.Rename(third.Cert, second.Cert))
	s.renewCertificates()
	want("third")
}
