package ecctl_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math/bits"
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
	{"IAM with its optional part first", "01 00 2001 0a00 0601 3d011f 00 04 83101102", "01 10 2001 0a00 0601 3d011f 00 04 83101102", false},
	{"an empty optional part and a line end stay", "06 1614 01 00 0d0a", "06 1634 01 00 0d0a", false},
	{"a missing end octet stays missing", "06 1614 01 290101", "06 1634 01 290101", false},
	{"instructions that cannot be read stay", "06 1614 01 3902 3d40 00", "06 1634 01 3902 3d40 00", true},
	{"IAM gains the parameter", "01 00 2001 0a00 0200 04 83101102", "01 10 2001 0a00 0206 04 83101102 3701aa 390237c0 00", true},
	{"a full message gains no parameter", "06 1614 01 20fe" + strings.Repeat("00", 255), "06 1634 01 20fe" + strings.Repeat("00", 255), true},
	{"CON", "07 1614 00", "07 1634 00", false},
	{"CPG with indicators", "2c 01 01 11021614 00", "2c 01 01 11021634 00", false},
	{"CPG without", "2c 01 00", "", true},
	{"ANM without", "09 00", "", true},
	{"a request to activate is replaced", "06 1614 01 370150 3905 3d4080 3782 00", "06 1634 01 3701aa 3905 3d4080 37c0 00", true},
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
	const cutOptionalPart, ansiIAM = "01 00 2001 0a00 0206 04 83101102 3d011f 2009aa", "01 00 2001 0a 030600 03 8090a2 04 83101102"
	for _, broken := range []string{"", "01 00 20", "01 00 2001 0a00 7f00", cutOptionalPart, ansiIAM} {
		if _, _, err := ecctl.ISUPEchoOff(octets(broken), ecctl.ISUPOptions{}); err == nil {
			t.Errorf("%q gave no error", broken)
		}
	}
}

func TestAddedIndicatorsRepeatTheLastOnes(t *testing.T) {
	// No charge, subscriber free, interworking encountered.
	options := ecctl.ISUPOptions{Backward: [2]byte{0x15, 0x01}}
	for message, want := range map[string]string{
		"09 00": "09 01 11021521 00", "2c 01 01 290101 00": "2c 01 01 290101 11021521 00",
		"09 01 11021614 00": "09 01 11021634 00", "07 1614 00": "07 1634 00",
	} {
		if got, signalled, err := ecctl.ISUPEchoOff(octets(message), options); err != nil || !signalled || !bytes.Equal(got, octets(want)) {
			t.Errorf("%s: got %x, %v, %v; want %s", message, got, signalled, err, want)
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
		if changed := differingBits(message, once); !parameter && changed > 1 {
			t.Fatalf("%x became %x, which differs in %d bits", message, once, changed)
		}
		if twice, _, _ := ecctl.ISUPEchoOff(once, options); !bytes.Equal(twice, once) {
			t.Fatalf("a second pass made %x of %x", twice, once)
		}
	})
}

func differingBits(a, b []byte) int {
	count := 8 * max(len(a)-len(b), len(b)-len(a))
	for i := range min(len(a), len(b)) {
		count += bits.OnesCount8(a[i] ^ b[i])
	}
	return count
}
