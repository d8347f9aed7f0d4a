package engine

import "testing"

func TestALiveNumberIsKnownInAnySpelling(t *testing.T) {
	for live, test := range map[string]string{
		"tel:01632960112":       "tel:01632-960-112",
		"sip:960112@gw.example": "sip:960.112@gw.example;user=phone",
		"tel:+44-1632-960112":   "sip:+441632960112@gw.example",
	} {
		if lineOf(live) != lineOf(test) {
			t.Errorf("a test call to %s would reach %s", test, live)
		}
	}
}
