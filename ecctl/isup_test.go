package ecctl_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/format/isup"
)

func ExampleISUPEchoOff() {
	acm := []byte{0x06, 0x16, 0x14, 0x00}
	changed, signalled, err := ecctl.ISUPEchoOff(acm, ecctl.ISUPOptions{})
	fmt.Printf("% x %v %v\n", changed, signalled, err)
	// Output: 06 16 34 00 true <nil>
}

var isupCases = []struct {
	name, message, want string
	parameter           bool
}{
	{"IAM keeps satellite and continuity", "01 05 2001 0a00 0200 04 83101102", "01 15 2001 0a00 0200 04 83101102", false},
	{"IAM with a cut optional part", "01 00 2001 0a00 0206 04 83101102 3d011f 2009aa", "01 10 2001 0a00 0206 04 83101102 3d011f 00", false},
	{"IAM gains the parameter", "01 00 2001 0a00 0200 04 83101102", "01 10 2001 0a00 0206 04 83101102 3701aa 390237d0 00", true},
	{"CON", "07 1614 00", "07 1634 00", false},
	{"CPG with indicators", "2c 01 01 11021614 00", "2c 01 01 11021634 00", false},
	{"CPG without", "2c 01 00", "2c 01 01 11020024 00", false},
	{"ANM without", "09 00", "09 01 11020024 00", false},
	{"a request to activate is replaced", "06 1614 01 370150 3905 3d4080 3782 00", "06 1634 01 3701aa 3905 3d4080 37d0 00", true},
	{"REL", "0c 02 00 02 8090", "", true},
	{"unknown type", "f7 01 02", "", true},
}

func octets(spaced string) []byte {
	decoded, _ := hex.DecodeString(strings.ReplaceAll(spaced, " ", ""))
	return decoded
}

func TestISUPEchoOff(t *testing.T) {
	for _, tc := range isupCases {
		message, want := octets(tc.message), octets(tc.want)
		if tc.want == "" {
			want = message
		}
		got, signalled, err := ecctl.ISUPEchoOff(message, ecctl.ISUPOptions{Parameter: tc.parameter})
		if err != nil || !bytes.Equal(got, want) || signalled != (tc.want != "") {
			t.Errorf("%s: got %x, %v, %v; want %x", tc.name, got, signalled, err, want)
		}
	}
	for _, broken := range []string{"", "01 00 20", "01 00 2001 0a00 7f00"} {
		if _, _, err := ecctl.ISUPEchoOff(octets(broken), ecctl.ISUPOptions{}); err == nil {
			t.Errorf("%q gave no error", broken)
		}
	}
}

func FuzzISUPEchoOff(f *testing.F) {
	for _, tc := range isupCases {
		f.Add(octets(tc.message), tc.parameter)
	}
	f.Fuzz(func(t *testing.T, message []byte, parameter bool) {
		options, before := ecctl.ISUPOptions{Parameter: parameter}, bytes.Clone(message)
		once, signalled, _ := ecctl.ISUPEchoOff(message, options)
		if !bytes.Equal(message, before) {
			t.Fatal("the input changed")
		}
		if !signalled {
			return
		}
		m, err := isup.Parse(once)
		if included, _ := m.EchoDevice(); err != nil || !included {
			t.Fatalf("%x claims no device: %v", once, err)
		}
		if twice, _, _ := ecctl.ISUPEchoOff(once, options); !bytes.Equal(twice, once) {
			t.Fatalf("a second pass made %x of %x", twice, once)
		}
	})
}
