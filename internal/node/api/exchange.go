package api

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/cluster/history"
	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/cluster/rollout"
	"github.com/ecallctl/ecallctl/internal/plan/check"
)

// exchange is a request, who sent it, and the way to answer it.
type exchange struct {
	*http.Request
	writer http.ResponseWriter
	token  access.Token
}

// Error is the body of every refusal.
type Error struct {
	Status  int    `json:"-"`
	Message string `json:"error"`
	// Check comes with a plan that fails its check.
	Check *check.Report `json:"check,omitempty"`
	// Live comes with a change that would overwrite someone else's.
	Live *rollout.Entry `json:"live,omitempty"`
	// Drop comes with a plan that needs confirm_drop.
	Drop string `json:"drop,omitempty"`
}

func (e *Error) Error() string { return e.Message }

func failf(status int, format string, args ...any) error {
	return &Error{Status: status, Message: fmt.Sprintf(format, args...)}
}

// refusal gives an error its status. One that is not known is a store's.
func refusal(err error) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	e := &Error{Status: http.StatusServiceUnavailable, Message: err.Error()}
	e.classifyPlanError(err)
	for _, missing := range []error{rollout.ErrUnknownRevision, rollout.ErrNothingEarlier, probes.ErrNotKept, probes.ErrUnknownRoute, history.ErrNotKept} {
		if errors.Is(err, missing) {
			e.Status = http.StatusNotFound
		}
	}
	return e
}

func fail(w http.ResponseWriter, err error) {
	e := refusal(err)
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(e.Status)
	_ = json.NewEncoder(w).Encode(e) // There is nobody else to tell.
}

func (x *exchange) send(contentType string, body []byte) error {
	x.writer.Header().Set("Content-Type", contentType)
	_, _ = x.writer.Write(body) // The client has gone.
	return nil
}

func reply[T any](x *exchange, value T) error {
	body, err := json.Marshal(value)
	if err != nil {
		return failf(http.StatusInternalServerError, "the answer cannot be written: %v", err)
	}
	return x.send("application/json", append(body, '\n'))
}

// The limits of a request's body.
const (
	maxBody     = 2 << 20
	maxPlanBody = 256 << 20
)

// decode reads a JSON body strictly. An empty one is the zero value.
func decode[T any](x *exchange, limit int64) (value T, err error) {
	tooLarge := failf(http.StatusRequestEntityTooLarge, "the body is over the limit of %d MiB", limit>>20)
	if x.ContentLength > limit {
		return value, tooLarge
	}
	// One of unknown length would fill the memory before it is known to be too large.
	if x.ContentLength < 0 && limit > maxBody {
		limit = maxBody
		tooLarge = failf(http.StatusLengthRequired, "a body over %d MiB must state its length: send Content-Length", limit>>20)
	}
	decoder := json.NewDecoder(withoutByteOrderMark(http.MaxBytesReader(x.writer, x.Body, limit)))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(&value)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		err = fmt.Errorf("%s cannot be of the type %s", cmp.Or(wrong.Field, "it"), wrong.Value)
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		err = fmt.Errorf("it is no JSON at byte %d: %w", syntax.Offset, err)
	}
	switch {
	case errors.As(err, new(*http.MaxBytesError)):
		return value, tooLarge
	case errors.Is(err, io.ErrUnexpectedEOF):
		return value, failf(http.StatusBadRequest, "the body ends in the middle of its JSON: look for a missing quote or bracket")
	case err != nil && !errors.Is(err, io.EOF):
		return value, failf(http.StatusBadRequest, "the body: %s", strings.TrimPrefix(err.Error(), "json: "))
	case decoder.More():
		return value, failf(http.StatusBadRequest, "the body holds more than one JSON value: send one a request")
	}
	return value, nil
}

// withoutByteOrderMark skips the mark that Windows puts before a file's JSON, as
// RFC 8259 section 8.1 allows.
func withoutByteOrderMark(body io.Reader) io.Reader {
	const mark = "\uFEFF"
	buffered := bufio.NewReader(body)
	if start, _ := buffered.Peek(len(mark)); string(start) == mark {
		_, _ = buffered.Discard(len(mark)) // It is in the buffer.
	}
	return buffered
}

// limit reads how many items a list may have.
func (x *exchange) limit() (int, error) {
	const most = 1000
	limit, err := strconv.Atoi(cmp.Or(x.URL.Query().Get("limit"), "100"))
	if err != nil || limit < 1 || limit > most {
		return 0, failf(http.StatusBadRequest, "limit must be a number from 1 to %d", most)
	}
	return limit, nil
}

// checkComment bounds text that is stored, and given to every node.
func checkComment(text string) error {
	const most = 1000
	if utf8.RuneCountInString(text) > most {
		return failf(http.StatusBadRequest, "the comment is over %d characters: shorten it", most)
	}
	return nil
}
