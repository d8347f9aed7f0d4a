package diff

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/engine"
)

// place says whose calls change.
func (c Change) place() string {
	who := words.Count(c.Cells, "cell")
	if c.Calls > 0 {
		who = words.Count(c.Calls, "call")
	}
	switch p := c.regionChange(); {
	case c.unlisted:
		return fmt.Sprintf("callers %s whose cell has no row of its own, such as %s", p, c.Examples[0])
	case c.someCells && c.Cells > 0:
		return fmt.Sprintf("%s %s, such as %s", who, p, c.Examples[0])
	case p == regionChange{} && c.Calls == 0:
		return "callers in no region"
	case c.Cells+c.Calls == 0:
		return "callers placed in " + c.NewRegion + " by their position"
	default:
		return who + " " + p.String()
	}
}

func (p regionChange) String() string {
	switch {
	case !p.moved():
		return "in " + cmp.Or(p.newRegion, "no region")
	case p.oldRegion == "":
		return "added to " + p.newRegion
	case p.newRegion == "":
		return "removed from " + p.oldRegion
	}
	return fmt.Sprintf("moved from %s to %s", p.oldRegion, p.newRegion)
}

// effect says what changes for them.
func (c Change) effect() string {
	var effects []string
	was, is := firstPSAP(c.OldRoutes), firstPSAP(c.NewRoutes)
	if was != is {
		effects = append(effects, fmt.Sprintf("go to %s instead of %s", cmp.Or(is, "no PSAP"), cmp.Or(was, "no PSAP")))
	}
	if len(c.OldRoutes) > 0 && len(c.NewRoutes) > 0 {
		effects = slices.Concat(effects, c.routeEffects(), c.backupEffects())
	}
	if c.Fallback {
		effects = append(effects, "take the fallback because the policy fails them")
	}
	text := words.Calls(c.Class) + " " + strings.Join(effects, ", and ")
	if c.When != "" {
		text += ", when " + c.When
	}
	return text
}

func firstPSAP(routes []engine.Route) string {
	if len(routes) == 0 {
		return ""
	}
	return routes[0].PSAP
}

// routeEffects tells of PSAPs that stay, but are called in another way.
func (c Change) routeEffects() []string {
	var effects []string
	for i, is := range c.NewRoutes {
		at := slices.IndexFunc(c.OldRoutes, func(r engine.Route) bool { return r.PSAP == is.PSAP })
		was := c.OldRoutes[max(at, 0)]
		if at >= 0 && was.URI != is.URI {
			effects = append(effects, fmt.Sprintf("reach %s at %s instead of %s", is.PSAP, is.URI, was.URI))
		}
		// A new first choice is compared with the old one.
		if (at >= 0 || i == 0) && was.Echo != is.Echo {
			effects = append(effects, fmt.Sprintf("get the echo treatment %s instead of %s at %s", is.Echo, was.Echo, is.PSAP))
		}
	}
	return effects
}

// backupEffects leaves out a first choice and a backup that merely swap places.
func (c Change) backupEffects() []string {
	was, is := psapsOf(c.OldRoutes), psapsOf(c.NewRoutes)
	var effects []string
	switch gained, lost := strings.Join(without(is[1:], was), " and "), strings.Join(without(was[1:], is), " and "); {
	case gained != "" && lost != "":
		effects = append(effects, fmt.Sprintf("fall back on %s instead of %s", gained, lost))
	case gained != "":
		effects = append(effects, "can also fall back on "+gained)
	case lost != "":
		effects = append(effects, "no longer fall back on "+lost)
	}
	if !slices.Equal(without(was[1:], without(was, is[1:])), without(is[1:], without(is, was[1:]))) {
		effects = append(effects, "try their backups in the order "+strings.Join(is[1:], ", "))
	}
	return effects
}

func psapsOf(routes []engine.Route) []string {
	ids := make([]string, len(routes))
	for i, route := range routes {
		ids[i] = route.PSAP
	}
	return ids
}

// without gives the items that are not among the others.
func without(items, others []string) []string {
	excluded := make(map[string]bool, len(others))
	for _, other := range others {
		excluded[other] = true
	}
	return slices.DeleteFunc(slices.Clone(items), func(item string) bool { return excluded[item] })
}

// maxAlike is how many places may share an effect and still get a line each.
const maxAlike = 5

// Summarise gives the sentences of some changes. An effect that many regions
// share, such as a new national backup, gets one sentence for them all.
func Summarise(changes []Change) []string {
	effects := make([]string, len(changes))
	alike := map[string][]*Change{}
	for i := range changes {
		if c := &changes[i]; c.OldRegion == c.NewRegion && c.NewRegion != "" {
			effects[i] = c.effect()
			alike[effects[i]] = append(alike[effects[i]], c)
		}
	}
	var lines []string
	for i := range changes {
		switch same := alike[effects[i]]; {
		case len(same) <= maxAlike:
			lines = append(lines, changes[i].Text)
		case same[0] == &changes[i]:
			var all Change
			for _, c := range same {
				all.Cells, all.Calls = all.Cells+c.Cells, all.Calls+c.Calls
			}
			all.NewRegion = fmt.Sprintf("%s, %s and %d more regions", same[0].NewRegion, same[1].NewRegion, len(same)-2)
			all.OldRegion = all.NewRegion
			lines = append(lines, all.place()+": "+effects[i])
		}
	}
	return lines
}
