package sip

import (
	"bytes"
	"fmt"
	"mime/multipart"
	"net/textproto"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

func split(contentType, body string) (Parts, bool) {
	return SplitBody(Headers{{"Content-Type", contentType}}, []byte(body))
}

func TestSplitBody(t *testing.T) {
	const mixed = "multipart/mixed;boundary=b"
	for name, test := range map[string]struct {
		contentType, body string
		want              []string
		intact            bool
	}{
		"no multipart":         {"a/b", "x\r\n", []string{"x\r\n"}, true},
		"padding and preamble": {mixed, "pre\r\n--b \t\r\n\r\nx\r\n--b-- \r\npost", []string{"x"}, true},
		"longer boundary":      {mixed, "--b\r\n\r\n--b1\r\nx--b\r\n--b--", []string{"--b1\r\nx--b"}, true},
		"ends in CRLF":         {mixed, "--b\r\n\r\nx\r\n\r\n--b--", []string{"x\r\n"}, true},
		"bare LF, ends in CR":  {mixed, "--b\nA: b\n\nx\r\n--b--\n", []string{"x\r"}, true},
		"empty content":        {mixed, "--b\r\nA: b\r\n\r\n--b\r\n--b--", []string{""}, true},
		"base64 over lines":    {mixed, "--b\r\nContent-Transfer-Encoding: BASE64\r\n\r\naGVs\r\n bG8=\r\n\r\n--b--", []string{"hello"}, true},
		"nested": {
			mixed, "--b\r\nContent-Type: Multipart/Related; Boundary=\"c d\"\r\n\r\n--c d\r\n\r\nx\r\n--c d--\r\n--b\r\n\r\ny\r\n--b--",
			[]string{"x", "y"}, true,
		},
		"never closed":   {mixed, "--b\r\n\r\nx\r\n--b\r\n\r\ny", []string{"x", "y"}, false},
		"wrong boundary": {mixed, "--c\r\n\r\nx\r\n--c--", []string{"x"}, false},
		"no boundary":    {"multipart/mixed", "x", nil, false},
	} {
		parts, intact := split(test.contentType, test.body)
		var got []string
		for _, part := range parts {
			content, _ := part.Content()
			got = append(got, string(content))
		}
		if !slices.Equal(got, test.want) || intact != test.intact {
			t.Errorf("%s: got %q, intact %v", name, got, intact)
		}
	}
}

func TestLimits(t *testing.T) {
	many := strings.Repeat("--b\r\n\r\nx\r\n", MaxParts+1) + "--b--"
	if parts, intact := split("multipart/mixed;boundary=b", many); len(parts) != MaxParts || intact {
		t.Errorf("got %d parts, intact %v", len(parts), intact)
	}
	contentType, body := "a/b", "x"
	for depth := 1; depth <= MaxNesting+1; depth++ {
		body = fmt.Sprintf("--%d\r\nContent-Type: %s\r\n\r\n%s\r\n--%[1]d--", depth, contentType, body)
		contentType = fmt.Sprint("multipart/mixed;boundary=", depth)
		if _, intact := split(contentType, body); intact != (depth <= MaxNesting) {
			t.Errorf("depth %d: intact is %v", depth, intact)
		}
	}
}

func TestBlockFollowsCallInfo(t *testing.T) {
	parts := Parts{{Type: TypeMSD, ID: "old"}, {Type: TypeControl, ID: "c"}, {Type: TypeMSD, ID: "+1/2"}}
	for info, want := range map[string]string{"<cid:c>, <CID:+1%2F2>;purpose=x": "+1/2", "<cid:gone>": "old", "": "old"} {
		if got, _ := parts.Block(Headers{{"Call-Info", info}}, TypeMSD); got.ID != want {
			t.Errorf("%q: got %q, want %q", info, got.ID, want)
		}
	}
}

// The standard library's writer is the independent witness.
func TestReplaceEqualsWritingAnew(t *testing.T) {
	write := func(contents [][]byte) []byte {
		var body bytes.Buffer
		w := multipart.NewWriter(&body)
		_ = w.SetBoundary("boundary")
		for _, content := range contents {
			part, _ := w.CreatePart(textproto.MIMEHeader{"Content-Type": {TypeMSD}})
			_, _ = part.Write(content)
		}
		_ = w.Close()
		return body.Bytes()
	}
	content := rapid.SliceOf(rapid.SampledFrom([]byte("\r\n-\x00b ")))
	testkit.Property(t, func(t *rapid.T) {
		contents := rapid.SliceOfN(content, 1, 5).Draw(t, "contents")
		body := write(contents)
		parts, intact := split("multipart/mixed;boundary=boundary", string(body))
		if !intact || !slices.EqualFunc(parts, contents, func(p Part, c []byte) bool { return bytes.Equal(p.Raw, c) }) {
			t.Fatalf("%q gave %+v", body, parts)
		}
		at := rapid.IntRange(0, len(parts)-1).Draw(t, "at")
		contents[at] = content.Draw(t, "new")
		if got := parts[at].Replace(body, contents[at]); !bytes.Equal(got, write(contents)) {
			t.Fatalf("got %q", got)
		}
	})
}
