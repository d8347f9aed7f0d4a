package sip

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestParseURI(t *testing.T) {
	for text, want := range map[string]URI{
		"sip:+44;npdi?@gw.example:5070;user=phone?X=y": {"sip", "+44;npdi?", "gw.example", 5070, ";user=phone", "X=y"},
		"sips:[2001:db8::1];lr":                        {Scheme: "sips", Host: "2001:db8::1", Params: ";lr"},
		"tel:+44-7700;rn=1":                            {Scheme: "tel", User: "+44-7700;rn=1"},
		"urn:service:sos":                              {Scheme: "urn", User: "service:sos"},
	} {
		if got, err := ParseURI(text); err != nil || got != want || got.String() != text {
			t.Errorf("%s: got %#v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "psap.example", "sip:", "sip:a@", "sip:a b", "<sip:a>", "sip:a:port", "sip:a:65536", "sip:[zz::1]", "sip:a|b", "sip:a\r\n"} {
		if got, err := ParseURI(text); err == nil {
			t.Errorf("%q was read as %#v", text, got)
		}
	}
}

func checkURI(fatalf func(string, ...any), text string) {
	uri, err := ParseURI(text)
	if err != nil {
		return
	}
	if again, err := ParseURI(uri.String()); err != nil || again != uri {
		fatalf("%q was written as %q, and read as %#v, %v", text, uri.String(), again, err)
	}
}

func TestURIsAreWrittenAsTheyAreRead(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		checkURI(t.Fatalf, rapid.StringMatching(`(sip|SIPS|tel):[a1:;@?=.\[\]]{0,12}`).Draw(t, "uri"))
	})
}

func FuzzURI(f *testing.F) {
	f.Add("sip:a@[2001:db8::1]:5060;transport=tcp?X=y")
	f.Fuzz(func(t *testing.T, text string) { checkURI(t.Fatalf, text) })
}

func TestNumber(t *testing.T) {
	for uri, want := range map[string]string{
		"tel:1-1-2;phone-context=+44": "112", "sip:1%2012@gw": "112", "sip:112:secret@gw": "112", "SIPS:%2b44(0)1@gw": "+4401",
		"sip:030cc12@gw": "030CC12", "sip:cafe@gw": "", "sip:112": "", "mailto:112@gw": "", "tel:1+1": "",
	} {
		if got := Number(uri); got != want || want != "" && !AddressOf(uri).IsNumber() {
			t.Errorf("Number(%q) = %q, want %q", uri, got, want)
		}
	}
}
