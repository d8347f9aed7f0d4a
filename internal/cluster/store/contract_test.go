package store

import (
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

func connect(t *testing.T, config RedisConfig) Store {
	s, err := NewRedis(config)
	testkit.Check(t, err)
	return s
}

var implementations = map[string]func(*testing.T) Store{
	"embedded":  func(t *testing.T) Store { return NewEmbedded(t.TempDir()) },
	"temporary": func(*testing.T) Store { return NewEmbedded("") },
	"redis": func(t *testing.T) Store {
		return connect(t, RedisConfig{URL: "redis://" + testkit.StartRedis(t).Addr() + "/2"})
	},
	"redis with TLS and the documented ACL": func(t *testing.T) Store {
		secure := newSecurity(t)
		return connect(t, secure.config("rediss://ecallctl:p%40ss@"+secure.start(t, documentedUser).addr))
	},
}

func TestContract(t *testing.T) {
	for name, open := range implementations {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := open(t)
			defer s.Close()
			contract(t, s)
		})
	}
}

func contract(t *testing.T, s Store) {
	for _, clause := range []func(*testing.T, Store){values, expiry, oneWinner, tables, logs} {
		clause(t, s)
	}
}

func wantValue(t *testing.T, s Store, key, want string, wantFound bool) {
	t.Helper()
	got, found, err := s.Get(t.Context(), key)
	if err != nil || found != wantFound || string(got) != want {
		t.Errorf("Get(%s) = %q, %t, %v; want %q, %t", key, got, found, err, want, wantFound)
	}
	if has, err := s.Has(t.Context(), key); err != nil || has != wantFound {
		t.Errorf("Has(%s) = %t, %v", key, has, err)
	}
}

func values(t *testing.T, s Store) {
	ctx := t.Context()
	wantValue(t, s, "k", "", false)
	testkit.Check(t, s.Put(ctx, "k", []byte("\x00\xff\r\n"), 0))
	wantValue(t, s, "k", "\x00\xff\r\n", true)
	for _, step := range []struct {
		old  []byte
		want bool
	}{{nil, false}, {[]byte("other"), false}, {[]byte("\x00\xff\r\n"), true}} {
		if swapped, err := s.Swap(ctx, "k", step.old, []byte("new"), 0); err != nil || swapped != step.want {
			t.Errorf("Swap from %q = %t, %v", step.old, swapped, err)
		}
	}
	wantValue(t, s, "k", "new", true)
	testkit.Check(t, s.Delete(ctx, "k"))
	if swapped, err := s.Swap(ctx, "k", []byte("new"), []byte("newer"), 0); err != nil || swapped {
		t.Errorf("Swap of a deleted key = %t, %v", swapped, err)
	}
	wantValue(t, s, "k", "", false)
}

func expiry(t *testing.T, s Store) {
	ctx := t.Context()
	testkit.Check(t, s.Put(ctx, "long", []byte("stays"), time.Hour))
	testkit.Check(t, s.Put(ctx, "lease", []byte("a"), 20*time.Millisecond))
	testkit.Eventually(t, "the lease to pass on", func() bool {
		swapped, err := s.Swap(ctx, "lease", nil, []byte("b"), 0)
		return err == nil && swapped
	})
	_, err := s.Swap(ctx, "lease", []byte("b"), []byte("c"), 20*time.Millisecond)
	testkit.Check(t, err)
	testkit.Eventually(t, "the swapped value to expire", func() bool {
		_, found, err := s.Get(ctx, "lease")
		return err == nil && !found
	})
	wantValue(t, s, "long", "stays", true)
}

func oneWinner(t *testing.T, s Store) {
	testkit.Check(t, s.Put(t.Context(), "flag", []byte("x"), 0))
	var taken, claimed atomic.Int32
	var rivals sync.WaitGroup
	for range 8 {
		rivals.Go(func() {
			if value, found, _ := s.Take(t.Context(), "flag"); found && string(value) == "x" {
				taken.Add(1)
			}
			if swapped, _ := s.Swap(t.Context(), "claim", nil, []byte("mine"), time.Hour); swapped {
				claimed.Add(1)
			}
		})
	}
	rivals.Wait()
	if taken.Load() != 1 || claimed.Load() != 1 {
		t.Errorf("%d took the value and %d won the claim", taken.Load(), claimed.Load())
	}
}

func tables(t *testing.T, s Store) {
	ctx := t.Context()
	if fields, err := s.Fields(ctx, "long"); err != nil || len(fields) != 0 {
		t.Errorf("a table named like a value holds %v, %v", fields, err)
	}
	testkit.Check(t, s.SetFields(ctx, "long", []Field{{"a", []byte("1")}, {"b", []byte("2")}}))
	testkit.Check(t, s.SetFields(ctx, "long", []Field{{"a", nil}, {"b", []byte("3")}, {"never", nil}}))
	if fields, err := s.Fields(ctx, "long"); err != nil || fmt.Sprintf("%s", fields) != "[{b 3}]" {
		t.Errorf("the table holds %s, %v", fields, err)
	}
}

func logs(t *testing.T, s Store) {
	now := time.Now()
	entry := func(minutesAgo int) Entry {
		return Entry{now.Add(-time.Duration(minutesAgo) * time.Minute), []byte(strconv.Itoa(minutesAgo))}
	}
	for _, step := range []struct {
		limits          Limits
		entries         []Entry
		evicted, recent string
	}{
		{Limits{3, time.Hour}, nil, "[]", "[]"},
		{Limits{3, time.Hour}, []Entry{entry(20), entry(90), entry(30), entry(20)}, "[90]", "[20 30]"},
		{Limits{3, time.Hour}, []Entry{entry(1), entry(25), entry(40)}, "[40 30]", "[1 20 25]"},
		{Limits{3, 10 * time.Minute}, nil, "[25 20]", "[1]"},
	} {
		evicted, err := s.Append(t.Context(), "log", step.limits, step.entries...)
		testkit.Check(t, err)
		recent, err := s.Recent(t.Context(), "log", 10)
		testkit.Check(t, err)
		if count, err := s.Count(t.Context(), "log"); err != nil || count != len(recent) {
			t.Errorf("Count = %d, %v; want %d", count, err, len(recent))
		}
		if fmt.Sprintf("%s %s", evicted, recent) != step.evicted+" "+step.recent {
			t.Errorf("evicted %s and kept %s, want %s and %s", evicted, recent, step.evicted, step.recent)
		}
	}
	_, err := s.Append(t.Context(), "log", Limits{3, time.Hour}, entry(2), entry(3))
	testkit.Check(t, err)
	if newest, err := RecentJSON[int](t.Context(), s, "log", 2); err != nil || !slices.Equal(newest, []int{1, 2}) {
		t.Errorf("the two newest are %v, %v", newest, err)
	}
}
