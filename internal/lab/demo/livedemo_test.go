package demo

import (
	"context"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestCallsComeInAndOnlyTheBrokenRouteLosesItsMSD(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	err := RunLive(ctx, LiveOptions{HTTP: "127.0.0.1:0", Codec: codec.ALaw, Ready: func(url string) {
		base, secret, _ := strings.Cut(url, "/#token=")
		get := func(path string) string {
			request, _ := http.NewRequestWithContext(ctx, http.MethodGet, base+path, nil)
			request.Header.Set("Authorization", "Bearer "+secret)
			response, err := http.DefaultClient.Do(request)
			testkit.Check(t, err)
			defer response.Body.Close()
			body, err := io.ReadAll(response.Body)
			testkit.Check(t, err)
			return string(body)
		}
		testkit.Eventually(t, "a call", func() bool { return strings.Contains(get("/v1/calls?class=ecall-automatic"), "north-ecall") })
		var status string
		testkit.Eventually(t, "a lost MSD", func() bool {
			status = get("/v1/status")
			return regexp.MustCompile(`"psap":"` + brokenPSAP + `"[^{}]*"(no-modem-ack|prober-overloaded)"[^{}]*"has_audio":true`).MatchString(status)
		})
		if !regexp.MustCompile(`"kind":"inband"[^{}]*"ok":true`).MatchString(status) {
			t.Errorf("no in-band probe passes: %s", status)
		}
		stop()
	}})
	testkit.Check(t, err)
}
