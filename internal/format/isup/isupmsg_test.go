package isup_test

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/format/isup"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/csvectors"
)

func TestVectorsAreWrittenBackAsRead(t *testing.T) {
	csvectors.Run(t, "isup", func(t *testing.T, v csvectors.Vector) {
		cic, body, _ := isup.CutCIC(v.Data)
		message, err := isup.Parse(body)
		if v.Expect.Error && err != nil {
			return
		}
		testkit.Check(t, err)
		written, err := message.Append(binary.LittleEndian.AppendUint16(nil, cic))
		if err != nil || cic != v.Expect.CIC || !bytes.Equal(written, v.Data) {
			t.Errorf("CIC %d: wrote %x, %v", cic, written, err)
		}
		if want := cmp.Or(v.Expect.EchoForward, v.Expect.EchoBackward); want != nil {
			if included, present := message.EchoDevice(); !present || included != *want {
				t.Errorf("the echo device is included %t, present %t", included, present)
			}
			message.IncludeEchoDevice()
			if included, _ := message.EchoDevice(); !included {
				t.Error("the echo device bit was not set")
			}
		}
	})
}

func TestSetCalledKeepsTheRest(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		numbers := rapid.StringMatching(`\+?[0-9BC]{1,20}`)
		end, called, calling := rapid.SampledFrom([]string{"", "F"}).Draw(t, "end"), numbers.Draw(t, "called"), numbers.Draw(t, "calling")
		message, _ := isup.NewIAM(numbers.Draw(t, "first")+end, calling)
		if err := message.SetCalled(called); err != nil {
			t.Fatal(err)
		}
		octets, _ := message.Append(nil)
		message, _ = isup.Parse(octets)
		gotCalled, _ := message.Called()
		gotCalling, _ := isup.ParseNumber(message.Parameter(isup.CallingNumber))
		if gotCalled.String() != called+end || gotCalling.String() != calling {
			t.Fatalf("%x is to %s from %s", octets, gotCalled, gotCalling)
		}
	})
}

func TestWhatCannotBeSentIsRefused(t *testing.T) {
	if _, err := isup.NewIAM("psap", ""); err == nil {
		t.Error("letters were accepted")
	}
	message, _ := isup.NewIAM(strings.Repeat("1", 600), "")
	if _, err := message.Append(nil); err == nil {
		t.Error("600 digits were accepted")
	}
}

func FuzzParse(f *testing.F) {
	for _, v := range csvectors.Own(f, "isup") {
		f.Add(v.Data[2:])
	}
	f.Fuzz(func(t *testing.T, octets []byte) {
		message, err := isup.Parse(octets)
		if err != nil {
			return
		}
		_, _ = message.Called()
		message.IncludeEchoDevice()
		written, err := message.Append(nil)
		if again, _ := isup.Parse(written); err == nil && !reflect.DeepEqual(message, again) {
			t.Errorf("%+v came back as %+v", message, again)
		}
	})
}
