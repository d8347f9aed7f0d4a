package api

import (
	"fmt"

	"github.com/ecallctl/ecallctl/internal/cluster/coverage"
	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/members"
)

// attention lists what an operator should look at, the worst first. A drain is
// deliberate, and so is in the list only through what it does to eCalls.
func (s Status) attention() []string {
	lines := append([]string{}, coverage.Describe(s.MSDGaps, "reach")...)
	add := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	for _, alarm := range s.Alarms {
		add("%s", alarm.Text)
	}
	for _, psap := range s.PSAPs {
		if state := psap.Health.State; state == health.Down || state == health.NoMSD {
			add("%s is %s (%s)", psap.ID, state, psap.Health.Cause)
		}
	}
	for _, route := range s.Probes {
		if !route.Last.OK && route.Last.ID != "" && !route.Last.Unprovable() {
			add("the last probe of %s ended with %s", route.Name(), route.Last.Reason)
		}
	}
	for _, node := range s.Nodes {
		switch {
		case node.State == members.Silent:
			add("the node %s is silent", node.Name)
		case node.State != members.Up:
		case node.Plan.Problem != "":
			add("the node %s refuses a newer plan", node.Name)
		case node.Plan.Revision != s.Plan.Revision:
			add("the node %s runs another plan, revision %s", node.Name, node.Plan.Revision)
		}
	}
	for _, store := range s.Stores {
		if !store.OK {
			add("the %s store fails", store.Name)
		}
	}
	return lines
}
