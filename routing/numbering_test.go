package routing_test

import (
	"testing"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

func TestClassify(t *testing.T) {
	const (
		none, emergency, test = ecflags.NonEmergency, ecflags.Emergency, ecflags.Test
		isup, dtap, sip       = setup.SourceISUP, setup.SourceDTAP, setup.SourceSIP
	)
	numbering := examplePlan(t).Numbering()
	for _, c := range []struct {
		source                 setup.Source
		called, userToUser     string
		before, after, routeAs ecflags.Class
	}{
		{isup, "112701F", "", none, ecflags.Automatic, ecflags.Automatic},
		{isup, "112601", "", none, ecflags.Manual, ecflags.Manual},
		{isup, "11205", "", none, emergency, emergency},
		{isup, "911F", "", none, emergency, emergency},
		{isup, "1632960112", "", none, none, none},
		{isup, "30CC01", "\x00\x0d\x99\x19", none, ecflags.Ambiguous, ecflags.Ambiguous},
		{isup, "30cc01", "\x00\x0d\x99\x11", none, emergency, emergency},
		{isup, "30CC01", "\x08", none, emergency, emergency},
		{isup, "3001", "\x00\x0d\x99\x19", none, none, none},
		{sip, "112", "", none, emergency, emergency},
		{sip, "+11275550100", "", none, none, none},
		{sip, "1127", "", emergency, ecflags.Automatic, ecflags.Automatic},
		{sip, "1127", "", ecflags.Manual, ecflags.Manual, ecflags.Manual},
		{sip, "112", "", test, test, test},
		{sip, "+44-1632-960999", "", none, test, test},
		{sip, "+441632960999", "", emergency, emergency, emergency},
		{dtap, "112", "", none, none, emergency},
		{dtap, "1127", "", none, none, none},
		{dtap, "441632960999", "", none, test, test},
	} {
		call := setup.Call{Source: c.source, Class: c.before, Called: c.called, UserToUser: []byte(c.userToUser)}
		if routeAs := numbering.Classify(&call); routeAs != c.routeAs || call.Class != c.after {
			t.Errorf("%+v: got %s, routed as %s", c, call.Class, routeAs)
		}
	}
}

func TestDefaultEmergencyNumbers(t *testing.T) {
	for number, want := range map[string]bool{"112": true, "9-1-1": true, "1127": false, "": false} {
		if got := (routing.Numbering{}).IsEmergency(number); got != want {
			t.Errorf("%q: got %v", number, got)
		}
	}
}
