package sip

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func request(id, body string) string {
	return fmt.Sprintf("INVITE urn:service:sos SIP/2.0\r\ni: %s\r\nl: %d\r\n\r\n%s", id, len(body), body)
}

// pause in a script outlasts any deadline.
const pause = ""

// script is a connection on which each element arrives by itself.
type script struct {
	segments []string
	deadline time.Time
}

func (s *script) SetReadDeadline(deadline time.Time) error {
	s.deadline = deadline
	return nil
}

func (s *script) Read(buffer []byte) (int, error) {
	for len(s.segments) > 0 && s.segments[0] == pause {
		if s.segments = s.segments[1:]; !s.deadline.IsZero() {
			return 0, os.ErrDeadlineExceeded
		}
	}
	if len(s.segments) == 0 {
		return 0, io.EOF
	}
	n := copy(buffer, s.segments[0])
	if s.segments[0] = s.segments[0][n:]; s.segments[0] == "" {
		s.segments = s.segments[1:]
	}
	return n, nil
}

func readAll(segments ...string) (messages []string, err error) {
	reader := NewReader(&script{segments: segments})
	for {
		message, err := reader.Next()
		if err != nil {
			return messages, err
		}
		messages = append(messages, string(message))
	}
}

func TestReaderRecovers(t *testing.T) {
	a, b := request("a", "0123456789"), request("b", "")
	cut := a[:len(a)-4]
	huge := request("huge", strings.Repeat("x", 3*MaxSize))
	const unframed = "INVITE urn:service:sos SIP/2.0\nl: x\n\n"
	for name, test := range map[string]struct {
		segments, want []string
		err            error
	}{
		"idle":                  {[]string{a, pause, "\r\n", pause, b}, []string{a, b}, io.EOF},
		"junk between":          {[]string{a + "junk\r\n\r\n" + b}, []string{a, b}, io.EOF},
		"no length":             {[]string{unframed + "v=0\n" + b}, []string{unframed, b}, io.EOF},
		"longer than it says":   {[]string{a + "\x00rest" + b}, []string{a, b}, io.EOF},
		"late body":             {[]string{cut, pause, "6789" + b}, []string{cut, b}, io.EOF},
		"body that never comes": {[]string{cut, pause, b}, []string{cut, b}, io.EOF},
		"cut by the end":        {[]string{cut}, []string{cut}, io.EOF},
		"too long":              {[]string{huge + b}, []string{huge[:MaxSize], b}, io.EOF},
		"endless header":        {[]string{a, "INVITE x SIP/2.0\r\n" + strings.Repeat("A: b\r\n", MaxSize)}, []string{a}, ErrFraming},
		"endless junk":          {[]string{strings.Repeat("junk\r\n", MaxSize)}, nil, ErrFraming},
		"stalled header":        {[]string{a[:40], pause, a[40:]}, nil, os.ErrDeadlineExceeded},
	} {
		if got, err := readAll(test.segments...); !slices.Equal(got, test.want) || !errors.Is(err, test.err) {
			t.Errorf("%s: got %.200q, %v", name, got, err)
		}
	}
}

func TestCutBodyDoesNotSwallowTheNextCall(t *testing.T) {
	const size = 200
	a, b := request("a", strings.Repeat("x", size)), request("b", "v=0\r\ns=-\r\n")
	for missing := 1; missing <= size; missing++ {
		if missing >= len(b)-2 && missing <= len(b) {
			continue // This is a well-framed message with another as its body.
		}
		cut := a[:len(a)-missing]
		if got, _ := readAll(cut+b, pause); !slices.Equal(got, []string{cut, b}) {
			t.Errorf("%d bytes missing: got %q", missing, got)
		}
	}
}

func TestSegmentationChangesNothing(t *testing.T) {
	body := rapid.OneOf(rapid.String(), rapid.Just(request("inner", "x")), rapid.Just("\r\n\r\n"))
	testkit.Property(t, func(t *rapid.T) {
		var want, segments []string
		for i, text := range rapid.SliceOfN(body, 1, 5).Draw(t, "bodies") {
			want = append(want, request(fmt.Sprint(i), text))
		}
		for rest := strings.Join(want, rapid.SampledFrom([]string{"", "\r\n", "\r\n\r\n"}).Draw(t, "gap")); rest != ""; {
			size := rapid.IntRange(1, len(rest)).Draw(t, "size")
			segments, rest = append(segments, rest[:size]), rest[size:]
		}
		if got, _ := readAll(segments...); !slices.Equal(got, want) {
			t.Fatalf("got %q", got)
		}
	})
}

func FuzzReader(f *testing.F) {
	f.Add(request("a", "body")[:50], "x\r\n"+request("b", ""))
	f.Fuzz(func(t *testing.T, first, second string) {
		messages, err := readAll(first, pause, second)
		if errors.Is(err, panics.ErrBug) {
			t.Error(err)
		}
		for _, message := range messages {
			if _, err := Parse([]byte(message)); err != nil {
				t.Errorf("%q: %v", message, err)
			}
		}
	})
}
