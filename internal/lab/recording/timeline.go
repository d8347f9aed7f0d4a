// Package recording finds the modem signals in a recording, and puts them in order.
package recording

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/internal/format/wavfile"
	"github.com/ecallctl/ecallctl/modem"
)

// Entry is an event and the channel, from 1, that it was heard on.
type Entry struct {
	modem.Event
	Channel int
}

// Timeline is what a recording holds.
type Timeline struct {
	Entries  []Entry
	Channels int
	Length   time.Duration
	// Cut says that the file ended before its header said it would.
	Cut bool
}

// Read listens to each channel of a WAV file apart, since a recording of a call
// often has a direction on each. What several channels repeat is given once.
func Read(in io.Reader, tables *modem.Tables) (Timeline, error) {
	wav, err := wavfile.NewReader(in)
	if err != nil {
		return Timeline{}, err
	}
	t := Timeline{Channels: wav.Channels()}
	listeners := make([]*modem.Listener, t.Channels)
	for c := range listeners {
		listeners[c] = modem.NewListener(tables)
	}
	for {
		block, err := wav.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return Timeline{}, err
		}
		for c, listener := range listeners {
			t.add(c, listener.Listen(block[c]))
		}
		t.Length += time.Duration(len(block[0])) * time.Second / wavfile.Rate
	}
	for c, listener := range listeners {
		t.add(c, listener.Flush())
	}
	slices.SortStableFunc(t.Entries, func(a, b Entry) int { return cmp.Compare(a.At, b.At) })
	t.Entries, t.Cut = withoutCopies(t.Entries), wav.Cut()
	return t, nil
}

func (t *Timeline) add(channel int, events []modem.Event) {
	for _, event := range events {
		t.Entries = append(t.Entries, Entry{event, channel + 1})
	}
}

func withoutCopies(entries []Entry) (kept []Entry) {
	const together = 2 * modem.FrameDuration
	began := func(e Entry) time.Duration {
		if e.Kind == modem.EventMSD {
			return e.At - e.Duration
		}
		return e.At
	}
	latest := map[modem.EventKind]Entry{}
	for _, e := range entries {
		previous, seen := latest[e.Kind]
		if !seen || previous.Channel == e.Channel || !saysTheSame(previous, e) || (began(e)-began(previous)).Abs() > together {
			kept, latest[e.Kind] = append(kept, e), e
		}
	}
	return kept
}

func saysTheSame(a, b Entry) bool { return a.Kind == b.Kind && a.ALAck == b.ALAck && a.MSD == b.MSD }

// Run is an entry and how many times in a row its channel carried it.
type Run struct {
	Entry
	Count int
}

// Runs folds the repeats of each control message into its first entry.
func (t *Timeline) Runs() (runs []Run) {
	const longestGap = 1250 * time.Millisecond // two lost messages
	type tail struct {
		run int
		at  time.Duration
	}
	tails := map[int]tail{}
	for _, e := range t.Entries {
		last, ok := tails[e.Channel]
		repeats := e.Kind != modem.EventSync && e.Kind != modem.EventTone
		if !ok || !repeats || !saysTheSame(runs[last.run].Entry, e) || e.At-last.at > longestGap {
			last.run, runs = len(runs), append(runs, Run{Entry: e})
		}
		runs[last.run].Count++
		tails[e.Channel] = tail{last.run, e.At}
	}
	return runs
}

// Has reports whether there is an event of a kind.
func (t *Timeline) Has(kind modem.EventKind) bool {
	return slices.ContainsFunc(t.Entries, func(e Entry) bool { return e.Kind == kind })
}
