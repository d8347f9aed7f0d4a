package sip

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

func TestParse(t *testing.T) {
	const start = "INVITE urn:service:sos SIP/2.0\r\n"
	invite := func(flaws Flaws, body string, headers ...Header) Message {
		return Message{Method: "INVITE", URI: "urn:service:sos", Headers: headers, Body: []byte(body), Flaws: flaws}
	}
	for name, test := range map[string]struct {
		wire string
		want Message
	}{
		"compact and spaced": {start + "I : a\r\nX:\r\n\r\n", invite(0, "", Header{"Call-ID", "a"}, Header{"X", ""})},
		"folded":             {start + "A: b;\r\n \t c\r\nD: e\r\n\r\n", invite(0, "", Header{"A", "b; c"}, Header{"D", "e"})},
		"lone CR":            {start + "A: b\rC: d\r\n\r\n", invite(0, "", Header{"A", "b C: d"})},
		"bare LF":            {"INVITE urn:service:sos SIP/2.0\nA: b\n\nx\r\n", invite(BareLF, "x\r\n", Header{"A", "b"})},
		"no header":          {start + "junk\r\n: x\r\nA: b\r\n\r\n", invite(BadHeader, "", Header{"A", "b"})},
		"no empty line":      {start + "A: b", invite(0, "", Header{"A", "b"})},
		"sloppy start":       {"\r\ninvite  urn:service:sos\tsip/2.0 \r\n\r\n", invite(0, "")},
		"beyond the length":  {start + "l: 2\r\n\r\nabc", invite(0, "ab", Header{"Content-Length", "2"})},
		"cut body":           {start + "l: 9\r\n\r\nabc", invite(CutBody, "abc", Header{"Content-Length", "9"})},
		"negative length":    {start + "l: -1\r\n\r\nabc", invite(BadLength, "abc", Header{"Content-Length", "-1"})},
		"response":           {"SIP/2.0 300 Multiple Choices\r\n\r\n", Message{Status: 300, Reason: "Multiple Choices"}},
	} {
		got, err := Parse([]byte(test.wire))
		if diff := cmp.Diff(test.want, got, cmpopts.EquateEmpty()); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestParseRefusesOtherProtocols(t *testing.T) {
	for _, wire := range []string{"", "\r\n\r\n", "GET / HTTP/1.1\r\n\r\n", "INVITE SIP/2.0\r\n", "SIP/2.0 99 Odd\r\n", "\x00\x01 x SIP/2.0"} {
		if _, err := Parse([]byte(wire)); !errors.Is(err, ErrNotSIP) {
			t.Errorf("%q: got %v", wire, err)
		}
	}
}

func TestValues(t *testing.T) {
	const first = `"Doe, \"J\" <x>;q=9" <sip:a,b@h;lr;q=8>; Q = 0.5 ;note="a;\"b\"";bare`
	headers := Headers{{"contact", first + " ,, tel:112;q=1"}, {"To", "x"}, {"Contact", "<sip:open"}}
	entries := slices.Collect(headers.List("Contact"))
	if diff := cmp.Diff([]string{first, "tel:112;q=1", "<sip:open"}, entries); diff != "" {
		t.Fatal(diff)
	}
	for i, want := range []string{"sip:a,b@h;lr;q=8", "tel:112", "sip:open"} {
		if got := URIOf(entries[i]); got != want {
			t.Errorf("URIOf(%q) = %q", entries[i], got)
		}
	}
	for name, want := range map[string]string{"q": "0.5", "note": `a;"b"`, "bare": ""} {
		if got, found := Param(first, name); !found || got != want {
			t.Errorf("parameter %s is %q, %v", name, got, found)
		}
	}
	if _, found := Param(first, "lr"); found {
		t.Error("a parameter of the URI was taken for one of the header")
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(request("a", "body")))
	f.Add([]byte("INVITE x SIP/2.0\nc: multipart/mixed;\n boundary=b\n\n--b\nContent-Transfer-Encoding: base64\n\nAA==\n--b--"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if start, end := Frame(data); start > len(data) || end != 0 && end <= start {
			t.Errorf("framed as %d:%d", start, end)
		}
		m, err := Parse(data)
		if err != nil {
			return
		}
		for _, h := range m.Headers {
			if strings.ContainsAny(h.Name+h.Value, "\r\n") {
				t.Errorf("%q could end a header that it is copied into", h)
			}
			URIOf(h.Value)
			Param(h.Value, "tag")
		}
		parts, _ := m.Parts()
		for _, part := range parts {
			if string(part.Raw) != string(m.Body[part.Start:part.End]) {
				t.Errorf("wrong offsets in %+v", part)
			}
			_, _ = part.Content()
		}
	})
}
