package ecflags_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/ecflags"
)

func TestCategory(t *testing.T) {
	for _, tt := range []struct {
		octet    ecflags.Category
		class    ecflags.Class
		services []ecflags.Service
	}{
		{0x00, ecflags.Emergency, nil},
		{0x80, ecflags.Emergency, nil},
		{0x20, ecflags.Manual, nil},
		{0x40, ecflags.Automatic, nil},
		{0x60, ecflags.Ambiguous, nil},
		{0xc2, ecflags.Automatic, []ecflags.Service{"ambulance"}},
		{0x1f, ecflags.Emergency, []ecflags.Service{"police", "ambulance", "fire", "marine", "mountain"}},
	} {
		if class, services := tt.octet.Class(), tt.octet.Services(); class != tt.class || !slices.Equal(services, tt.services) {
			t.Errorf("%#02x: got %s %v, want %s %v", tt.octet, class, services, tt.class, tt.services)
		}
	}
}

func TestFromURN(t *testing.T) {
	for _, tt := range []struct {
		urn     string
		class   ecflags.Class
		service ecflags.Service
	}{
		{"urn:service:sos.ecall.automatic", ecflags.Automatic, ""},
		{"URN:Service:SOS.eCall.Automatic;x=y", ecflags.Automatic, ""},
		{"urn:service:sos.ecall.automatic.rollover", ecflags.Automatic, ""},
		{"urn:service:sos.ecall.automatically", ecflags.Manual, ""},
		{"urn:service:sos.ecall", ecflags.Manual, ""},
		{"urn:service:sos.ecallx", ecflags.Emergency, ""},
		{"urn:service:sos.Fire.forest", ecflags.Emergency, "fire"},
		{"urn:service:sos.poison", ecflags.Emergency, "poison"},
		{"urn:service:sos.country-specific.xy.1", ecflags.Emergency, ""},
		{"urn:service:sos.", ecflags.Emergency, ""},
		{"urn:service:test.sos.ecall.manual", ecflags.Test, ""},
		{"urn:service:test.sos", ecflags.NonEmergency, ""},
		{"urn:service:sosa", ecflags.NonEmergency, ""},
		{"", ecflags.NonEmergency, ""},
	} {
		if class, service := ecflags.FromURN(tt.urn); class != tt.class || service != tt.service {
			t.Errorf("%q: got %s %q, want %s %q", tt.urn, class, service, tt.class, tt.service)
		}
	}
}

func TestClassURNRoundTrips(t *testing.T) {
	for _, class := range ecflags.Classes() {
		want := class
		if class == ecflags.Ambiguous {
			want = ecflags.Automatic
		}
		if got, _ := ecflags.FromURN(class.URN()); got != want {
			t.Errorf("%s dials %q, which reads as %s", class, class.URN(), got)
		}
	}
}

func TestParseClass(t *testing.T) {
	if got, err := ecflags.ParseClass(" eCall_Manual "); got != ecflags.Manual || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := ecflags.ParseClass("manual"); err == nil || !strings.Contains(err.Error(), "ecall-manual") {
		t.Errorf("the error should list the classes: %v", err)
	}
}

func ExampleCategory() {
	category := ecflags.Category(0x42)
	fmt.Println(category.Class(), category.Services())
	// Output: ecall-automatic [ambulance]
}

func ExampleFromURN() {
	fmt.Println(ecflags.FromURN("urn:service:sos.police"))
	// Output: emergency police
}
