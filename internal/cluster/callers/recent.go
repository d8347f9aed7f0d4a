package callers

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"hash"
	"slices"
	"strings"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/alarms"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/setup"
)

// identityOf gives "" for a caller who cannot be told from others. The number comes
// last and must be long, because a network gives callers with no SIM one that they share.
func identityOf(c setup.Caller) string {
	const shortestNumber, imeiWithoutCheck = 7, 14
	switch imei := c.IMEI[:min(len(c.IMEI), imeiWithoutCheck)]; {
	case c.IMSI != "":
		return "imsi:" + c.IMSI
	case strings.Trim(imei, "0") != "":
		return "imei:" + imei
	case len(strings.Trim(c.Number, "+0")) > 0 && len(c.Number) >= shortestNumber:
		return "number:" + strings.TrimPrefix(c.Number, "+")
	}
	return ""
}

func pseudonymOf(mac hash.Hash, who setup.Caller) string {
	identity := identityOf(who)
	if identity == "" {
		return ""
	}
	mac.Reset()
	mac.Write([]byte("caller " + identity))
	return hex.EncodeToString(mac.Sum(nil)[:12])
}

// caller is what a node remembers of one caller.
type caller struct {
	// shown is the identity as the decision log has it.
	shown string
	// calls holds the times of the last few.
	calls    []time.Time
	answered time.Time
	// repeatingSince is zero unless the alarm is raised, and repeats counts from then.
	repeatingSince time.Time
	repeats        int
}

func (c *Callers) noteCall(call call, pseudonym string) {
	k := c.recent[pseudonym]
	if k == nil {
		_, hasFailed := c.open[pseudonym]
		if pseudonym == "" || len(c.recent) >= mostRecalled && !hasFailed {
			return
		}
		shown := c.Mask(engine.Decision{Call: setup.Call{Caller: call.caller}}).Call.Caller
		k = &caller{shown: strings.Clone(cmp.Or(shown.Number, shown.IMSI, shown.IMEI))}
		c.recent[pseudonym] = k
	}
	if call.answered && call.at.After(k.answered) {
		k.answered = call.at
	}
	if len(k.calls) == c.repeatCalls {
		k.calls = slices.Delete(k.calls, 0, 1)
	}
	k.calls = append(k.calls, call.at)
	k.repeats++
	if k.repeatingSince.IsZero() && len(k.calls) == c.repeatCalls && call.at.Sub(k.calls[0]) <= repeatWindow {
		k.repeatingSince, k.repeats = k.calls[0], c.repeatCalls
	}
}

// sweep notes who has got through after a failure and who keeps calling, and forgets
// the callers who have been silent.
func (c *Callers) sweep() {
	var repeating []*caller
	now := time.Now()
	for pseudonym, k := range c.recent {
		if failed, isOpen := c.open[pseudonym]; isOpen && k.answered.After(failed) {
			c.noteReached(pseudonym, k.answered)
		}
		switch silence := now.Sub(k.calls[len(k.calls)-1]); {
		case silence > recall, silence > lateness && len(k.calls) == 1 && len(c.recent) > mostRecalled/2:
			delete(c.recent, pseudonym)
		case silence > repeatWindow:
			k.repeatingSince = time.Time{}
		case !k.repeatingSince.IsZero():
			repeating = append(repeating, k)
		}
	}

	slices.SortFunc(repeating, func(a, b *caller) int { return cmp.Or(b.repeats-a.repeats, a.repeatingSince.Compare(b.repeatingSince)) })
	var raised []alarms.Alarm
	for _, k := range repeating[:min(len(repeating), mostRepeaters)] {
		raised = append(raised, alarms.Alarm{
			Kind: alarms.RepeatCaller, Subject: alarms.Subject{Scope: alarms.Caller, Name: k.shown}, Since: k.repeatingSince,
			Text: fmt.Sprintf("the caller %s keeps calling: %d calls through the node %s", k.shown, k.repeats, c.Node),
		})
	}
	c.repeaters.Update(c.Node, func(old []alarms.Alarm) ([]alarms.Alarm, bool) { return raised, !slices.Equal(old, raised) })
}

// Alarms gives those of all nodes about callers who keep calling.
func (c *Callers) Alarms() []alarms.Alarm { return slices.Concat(c.repeaters.Values()...) }
