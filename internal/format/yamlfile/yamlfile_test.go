package yamlfile

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

type Section struct {
	Timeout time.Duration `yaml:"timeout"`
	On      bool          `yaml:"on"`
}

type config struct {
	Section  `yaml:",inline"`
	Name     string             `yaml:"name"`
	Port     uint16             `yaml:"port"`
	Ratio    float64            `yaml:"ratio"`
	Numbers  []string           `yaml:"test_numbers"`
	Addr     netip.Addr         `yaml:"addr"`
	Sections map[string]Section `yaml:"sections"`
	Children []*config          `yaml:"children"`
}

const sample = "\ufeff---\r\n# Grüße, Gr\xfc\xdfe\r\nTest-Numbers: [0112, +44, no]\r\nport: 0x10\r\nratio:\r\naddr: 192.0.2.1\r\non: Yes\r\n" +
	"sections:\r\n\ta: &a {timeout: 2 s, on: true}\r\n\tb:\r\n\t\t<<: *a\r\n\t\ton: off\r\nchildren: {name: '1.10'}\r\n"

func TestDecode(t *testing.T) {
	got := config{Name: "kept", Ratio: 0.5, Numbers: []string{"replaced"}}
	if err := Decode("c.yaml", []byte(sample), &got); err != nil {
		t.Fatal(err)
	}
	want := config{
		Section: Section{On: true}, Name: "kept", Port: 16, Ratio: 0.5, Numbers: []string{"0112", "+44", "no"}, Addr: netip.MustParseAddr("192.0.2.1"),
		Sections: map[string]Section{"a": {2 * time.Second, true}, "b": {2 * time.Second, false}}, Children: []*config{{Name: "1.10"}},
	}
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{})); diff != "" {
		t.Error(diff)
	}
}

func TestAllMistakesAreListed(t *testing.T) {
	err := Decode("c.yaml", []byte("prot: 1\nport: 70000\nsections:\n  a:\n    timeout: 5\nname: [a]\nName: “b”\n"), &config{})
	want := `c.yaml:1: unknown key "prot"; did you mean "port"?
c.yaml:2: port: "70000" does not fit here; write a whole number from 0 to 65535
c.yaml:5: sections.a.timeout: "5" does not fit here; write a duration with its unit, such as 500ms, 30s, 5m or 24h
c.yaml:6: name: a single value is expected here; put quotes round one that has brackets or ": " in it
c.yaml:7: the key "Name" is on line 6 too; keep one of the two
c.yaml:7: Name: "“b”" is in typographic quotes; use plain ones: "`
	if diff := cmp.Diff(want, fmt.Sprint(err)); diff != "" {
		t.Error(diff)
	}
}

func TestRefusals(t *testing.T) {
	bomb := "children:\n- &a0 {name: x}\n"
	for i := range 12 {
		bomb += fmt.Sprintf("- &a%d {children: [%s]}\n", i+1, strings.Repeat(fmt.Sprintf("*a%d,", i), 9))
	}
	for text, want := range map[string]string{
		bomb:                             "too many values",
		"children: &a [{children: *a}]":  "refer to themselves",
		"name: *b":                       "no anchor",
		strings.Repeat("[", 10_000):      "nested more than 64",
		strings.Repeat("- ", 10_000):     "nested more than 64",
		strings.Repeat("#", MaxSize+1):   "larger than 256 KiB",
		strings.Repeat("&a ", maxTokens): "more than 20000",
		"name: a\n---\nname: b":          ":3: a second document",
		"name: a\nname: b":               ":2: mapping key \"name\" already defined",
		"port:80":                        "a space after the colon",
		"on: true\nname: \"a":            ":2:",
		"# Grüße\nname: s\xfcd":          ":2: name: ",
	} {
		if err := Decode("c.yaml", []byte(text), &config{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(sample))
	f.Fuzz(func(t *testing.T, data []byte) {
		err := Decode("c.yaml", data, &config{})
		if _, ok := errors.AsType[Errors](err); err != nil && !ok {
			t.Errorf("got a %T", err)
		}
	})
}
