package health

import "time"

// Drain is an operator's order to try a PSAP last.
type Drain struct {
	By     string    `json:"by"`
	At     time.Time `json:"at"`
	Reason string    `json:"reason,omitempty"`
	// Until is when the drain ends by itself. Without it, only a restore ends it.
	Until time.Time `json:"until,omitzero"`
}

func (d *Drain) inForce() bool { return d != nil && (d.Until.IsZero() || time.Now().Before(d.Until)) }

// Drain has a PSAP tried last until it is restored, or until a time that is not zero.
func (t *Tracker) Drain(psap, by, reason string, until time.Time) {
	t.drains.Set(psap, &Drain{By: by, At: time.Now().UTC(), Reason: reason, Until: until.UTC()})
}

// Restore ends a drain and clears what calls and probes hold against a PSAP,
// which is how an operator says that it is mended.
func (t *Tracker) Restore(psap string) {
	t.drains.Set(psap, nil)
	t.pauses.Set(psap, pause{})
	t.restores.Set(psap, time.Now().UTC())
	t.calls.Update(psap, func(v verdict) (verdict, bool) { return verdict{}, !v.isUp() })
}

// pause is the time for which a PSAP has asked to be left alone.
type pause struct {
	Since time.Time `json:"since,omitzero"`
	Until time.Time `json:"until,omitzero"`
}

func (p pause) inForce() bool { return !p.Until.IsZero() && time.Now().Before(p.Until) }

// RetryAfter has a PSAP tried last for the time that its refusal asked for
// (RFC 3261 sections 20.33 and 21.5.4), but no longer than [Config.RetryAfter]: a
// gateway's "one hour" must not outlast its fault. An answered call ends the pause.
func (t *Tracker) RetryAfter(psap string, wait time.Duration) {
	if wait <= 0 {
		return
	}
	now := time.Now().UTC()
	t.pauses.Update(psap, func(p pause) (pause, bool) {
		if !p.inForce() {
			p.Since = now
		}
		p.Until = now.Add(min(wait, t.config.RetryAfter))
		return p, true
	})
}
