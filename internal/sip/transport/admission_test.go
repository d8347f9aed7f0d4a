package transport

import (
	"slices"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
)

func TestAdmissionQueue(t *testing.T) {
	type arrival struct {
		wire string
		at   time.Duration
	}
	for name, test := range map[string]struct {
		arrivals []arrival
		servedAt time.Duration
		want     []string
		dropped  int
	}{
		"the newest goes first":        {[]arrival{{"a", 0}, {"b", 1}, {"c", 2}}, 3, []string{"c", "b", "a"}, 0},
		"a repeat keeps its place":     {[]arrival{{"a", 0}, {"b", 1}, {"a", 2}}, 3, []string{"b", "a"}, 0},
		"the oldest makes room":        {[]arrival{{"a", 0}, {"b", 1}, {"c", 2}, {"d", 3}}, 4, []string{"d", "c", "b"}, 1},
		"a dropped call may come back": {[]arrival{{"a", 0}, {"b", 1}, {"c", 2}, {"d", 3}, {"a", 4}}, 5, []string{"a", "d", "c"}, 2},
		"a caller has given up":        {[]arrival{{"a", 0}, {"b", time.Second}, {"a", time.Second}}, sip.TimerB + 1, []string{"b"}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			var dropped int
			l, start := newAdmissionQueue(3*(1+queuedOverhead), func(sip.Hop) { dropped++ }), time.Now()
			for _, a := range test.arrivals {
				l.enter(a.wire, sip.Hop{}, start.Add(a.at))
			}
			var got []string
			for g, found := l.next(start.Add(test.servedAt)); found; g, found = l.next(start.Add(test.servedAt)) {
				got = append(got, g.wire)
			}
			if !slices.Equal(got, test.want) || dropped != test.dropped || l.bytes != 0 {
				t.Errorf("served %q and dropped %d, with %d bytes left; want %q and %d", got, dropped, l.bytes, test.want, test.dropped)
			}
		})
	}
}
