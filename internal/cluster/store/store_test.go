package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.etcd.io/bbolt"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestEmbeddedRefusesASecondProcessAndALaterFormat(t *testing.T) {
	dir := t.TempDir()
	first := NewEmbedded(dir)
	testkit.Check(t, first.Open())
	if err := NewEmbedded(dir).Open(); !errors.Is(err, ErrLocked) {
		t.Errorf("a second opening gave %v", err)
	}
	testkit.Check(t, first.update(func(tx *bbolt.Tx) error { return tx.Bucket(metaBucket).Put(formatKey, []byte("2")) }))
	testkit.Check(t, first.Close())
	if err := NewEmbedded(dir).Open(); !errors.Is(err, ErrNewerFormat) {
		t.Errorf("opening format 2 gave %v", err)
	}
}

func TestDamageIsAnErrorUntilTheFileIsMovedAway(t *testing.T) {
	for name, damage := range map[string]func([]byte) []byte{
		"overwritten": func(file []byte) []byte { return bytes.Repeat([]byte("x"), len(file)) },
		"cut":         func(file []byte) []byte { return file[:2*os.Getpagesize()] },
		"cut early":   func(file []byte) []byte { return file[:os.Getpagesize()] },
		"bad pages":   func(file []byte) []byte { clear(file[2*os.Getpagesize():]); return file },
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			path := filepath.Join(dir, FileName)
			sound := NewEmbedded(dir)
			testkit.Check(t, errors.Join(sound.Put(t.Context(), "k", []byte("v"), 0), sound.Close()))
			file, err := os.ReadFile(path)
			testkit.Check(t, errors.Join(err, os.WriteFile(path, damage(file), 0o600)))

			s := NewEmbedded(dir)
			defer s.Close()
			for range 2 {
				if _, _, err := s.Get(t.Context(), "k"); !errors.Is(err, ErrDamaged) {
					t.Fatalf("reading gave %v", err)
				}
			}
			testkit.Check(t, os.Rename(path, path+".damaged"))
			testkit.Check(t, s.Put(t.Context(), "k", []byte("v"), 0))
		})
	}
}

func TestDamageWhileOpenEndsWhenTheFileIsMovedAway(t *testing.T) {
	path := filepath.Join(t.TempDir(), FileName)
	s := NewEmbedded(filepath.Dir(path))
	defer s.Close()
	testkit.Check(t, s.Put(t.Context(), "k", []byte("v"), 0))
	testkit.Check(t, os.Truncate(path, int64(2*os.Getpagesize())))
	// bbolt's rollback fails too, and so never gives its write lock back.
	for range 2 {
		if err := s.Put(t.Context(), "k", []byte("v"), 0); !errors.Is(err, ErrDamaged) {
			t.Fatalf("writing gave %v", err)
		}
	}
	testkit.Check(t, os.Rename(path, path+".damaged"))
	testkit.Check(t, s.Put(t.Context(), "k", []byte("v"), 0))
}

func TestSweepDeletesWhatHasExpired(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := NewEmbedded(t.TempDir())
		defer s.Close()
		_, err := s.Append(t.Context(), "calls", Limits{9, time.Hour}, Entry{time.Now(), []byte("a")}, Entry{time.Now(), []byte("b")})
		testkit.Check(t, errors.Join(err, s.Put(t.Context(), "brief", nil, time.Hour), s.Put(t.Context(), "lasting", nil, 0)))
		time.Sleep(2 * time.Hour)
		testkit.Check(t, s.Sweep())
		testkit.Check(t, s.view(func(tx *bbolt.Tx) error {
			if values, calls := tx.Bucket(valuesBucket).Stats().KeyN, tx.Bucket(logsBucket).Bucket([]byte("calls")).Stats().KeyN; values != 1 || calls != 0 {
				t.Errorf("%d values and %d calls are left", values, calls)
			}
			return nil
		}))
	})
}

// The scheduler asks four times a second for each lease that is taken.
func TestWhatChangesNothingWritesNothing(t *testing.T) {
	s := NewEmbedded(t.TempDir())
	defer s.Close()
	testkit.Check(t, s.Put(t.Context(), "lease", []byte("a"), 0))
	writes := func() int64 {
		stats := s.db.Stats()
		return stats.TxStats.GetWrite()
	}
	before := writes()
	_, swapErr := s.Swap(t.Context(), "lease", nil, []byte("b"), 0)
	_, _, takeErr := s.Take(t.Context(), "absent")
	_, appendErr := s.Append(t.Context(), "calls", Limits{9, time.Hour})
	testkit.Check(t, errors.Join(swapErr, takeErr, appendErr, s.Sweep()))
	if got := writes() - before; got != 0 {
		t.Errorf("the file was written %d times", got)
	}
}

func TestRedisURLs(t *testing.T) {
	credentials, err := access.TLSFiles{}.Load()
	testkit.Check(t, err)
	for url, want := range map[string]string{
		"redis://db.example":                             "[db.example:6379] 0  false",
		"rediss://u:p@[2001:db8::1]:7000/3":              "[[2001:db8::1]:7000] 3  false",
		"redis+sentinel://a.example,b.example:1/ecall/2": "[a.example:26379 b.example:1] 2 ecall false",
		"redis+cluster://a.example, b.example":           "[a.example:6379 b.example:6379] 0  true",
		"redis+cluster://a.example":                      "[a.example:6379] 0  true",
	} {
		options, err := RedisConfig{URL: url}.options(credentials)
		testkit.Check(t, err)
		if got := fmt.Sprintf("%v %d %s %t", options.Addrs, options.DB, options.MasterName, options.IsClusterMode); got != want {
			t.Errorf("%s gives %s", url, got)
		}
	}
	for _, url := range []string{
		"db.example:6379", "http://db.example", "redis://", "redis://a.example,b.example", "redis://:secret@a.example/x",
		"redis+sentinel://a.example", "redis+cluster://a.example/1", "redis+ring://a.example", "redis://a.example?db=1",
		"redis://a.example:port", "redis://a.example:99999", "redis://:123#secret@a.example", "redis+sentinel://:1/secret@a.example",
	} {
		if err := (RedisConfig{URL: url}).Validate(); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s gives %v", url, err)
		}
	}
}

func FuzzRedisURL(f *testing.F) {
	f.Add("redis+sentinel://a.example,[2001:db8::1]:1/ecall/2", "p%40ss")
	f.Fuzz(func(t *testing.T, url, password string) {
		options, err := RedisConfig{URL: strings.Replace(url, "://", "://user:"+password+"@", 1)}.options(nil)
		if err != nil && !errors.Is(err, errURL) {
			t.Errorf("the error may repeat the password: %v", err)
		}
		if err == nil && len(options.Addrs) == 0 {
			t.Error("with no address, the library would turn to localhost")
		}
	})
}
