package console_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/node/console"
)

func get(path, etag string) *httptest.ResponseRecorder {
	request, response := httptest.NewRequest(http.MethodGet, path, nil), httptest.NewRecorder()
	request.Header.Set("If-None-Match", etag)
	console.Handler().ServeHTTP(response, request)
	return response
}

func TestFilesComeWithTheirTypeAndPolicy(t *testing.T) {
	for path, contentType := range map[string]string{"/": "text/html", "/console/main.js": "text/javascript", "/console/css/base.css": "text/css"} {
		header := get(path, "").Header()
		if !strings.HasPrefix(header.Get("Content-Type"), contentType) {
			t.Errorf("%s is %s", path, header.Get("Content-Type"))
		}
		if policy := header.Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
			t.Errorf("%s has the policy %q", path, policy)
		}
		if again := get(path, header.Get("ETag")); again.Code != http.StatusNotModified {
			t.Errorf("%s is sent again with %d", path, again.Code)
		}
	}
	for _, path := range []string{"/console/css", "/console/missing.js"} {
		if status := get(path, "").Code; status != http.StatusNotFound {
			t.Errorf("%s gives %d", path, status)
		}
	}
}
