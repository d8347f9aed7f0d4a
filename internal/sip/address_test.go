package sip

import "testing"

func TestOf(t *testing.T) {
	for uri, want := range map[string]struct {
		user, host string
		isNumber   bool
	}{
		"SIP:%45call@North.example:5060;transport=tcp": {"ecall", "north.example", false},
		"sips:ecall@north.example.:5061?Subject=x":     {"ecall", "north.example", false},
		"sip:e.call-1@north.example:5070":              {"e.call-1", "north.example:5070", false},
		"sip:cafe@[2001:db8::5060]":                    {"cafe", "[2001:db8::5060]", false},
		"sip:192.0.2.1;lr":                             {"", "192.0.2.1", false},
		"sip:%2B44-1632-960001;npdi@gw;user=phone":     {"+441632960001", "gw", true},
		"sip:1982-CC-01@gw":                            {"1982cc01", "gw", true},
		"tel:(01632)960.001;phone-context=+44":         {"01632960001", "", true},
		"tel:+":                                        {"+", "", false},
		"":                                             {"", "", false},
	} {
		if got := AddressOf(uri); got != (Address{want.user, want.host}) || got.IsNumber() != want.isNumber {
			t.Errorf("%s: got %+v, a number: %t; want %+v", uri, got, got.IsNumber(), want)
		}
	}
}
