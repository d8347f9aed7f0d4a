package api

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// endlessDraft is an archive without end, and counts what is read of it.
type endlessDraft struct{ read int64 }

func (e *endlessDraft) Read(p []byte) (int, error) {
	text := strings.Repeat("A", len(p))
	if e.read == 0 {
		text = `{"archive": "` + text
	}
	e.read += int64(len(p))
	return copy(p, text), nil
}

func TestABodyPastItsLimitIsRefusedUnread(t *testing.T) {
	s := &server{checking: make(chan struct{}, 1)}
	const unstated = -1
	for name, c := range map[string]struct {
		handle           func(*exchange) error
		length, mostRead int64
		status           int
	}{
		"a plan":                     {s.publish, maxPlanBody + 1, 0, http.StatusRequestEntityTooLarge},
		"a plan of unstated length":  {s.checkPlan, unstated, maxBody + 1, http.StatusLengthRequired},
		"another body":               {s.rollback, maxBody + 1, 0, http.StatusRequestEntityTooLarge},
		"another of unstated length": {s.decide, unstated, maxBody + 1, http.StatusRequestEntityTooLarge},
	} {
		body := new(endlessDraft)
		request := httptest.NewRequest(http.MethodPost, "/", body)
		request.ContentLength = c.length
		refused := refusal(c.handle(&exchange{Request: request, writer: httptest.NewRecorder()}))
		if refused.Status != c.status || body.read > c.mostRead {
			t.Errorf("%s gets %d (%s) after %d bytes", name, refused.Status, refused.Message, body.read)
		}
	}
}

func TestACommentIsLimitedInCharacters(t *testing.T) {
	if longest := strings.Repeat("ä", 1000); checkComment(longest) != nil || checkComment(longest+"a") == nil {
		t.Error("the limit is not 1,000 characters")
	}
}
