package store

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestTryingRedisNamesWhatFailsAndLeavesNothing(t *testing.T) {
	server := testkit.StartRedis(t, documentedUser, "user reader on >p@ss ~* +@read +@connection", "user noscript on >p@ss ~* +@all -@scripting")
	for _, c := range []struct{ user, want string }{{"ecallctl", ""}, {"nobody", "reading"}, {"reader", "writing"}, {"noscript", "script"}} {
		s, err := NewRedis(RedisConfig{URL: "redis://" + server.Addr(), Username: c.user, Password: "p@ss"})
		testkit.Check(t, err)
		if err := s.Try(t.Context()); (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("as %s: %v", c.user, err)
		}
		testkit.Check(t, s.Close())
		if keys := strings.TrimSpace(server.Do(t, "keys", "*")); c.want == "" && keys != "" {
			t.Errorf("it left %s", keys)
		}
	}
}

func TestTryingAFolderChangesNothing(t *testing.T) {
	t.Parallel()
	parent := t.TempDir()
	dir := filepath.Join(parent, "not", "yet")
	testkit.Check(t, TryFolder(dir))
	if left, _ := os.ReadDir(parent); len(left) > 0 {
		t.Errorf("it left %v", left)
	}

	running := NewEmbedded(dir)
	testkit.Check(t, running.Put(t.Context(), "k", make([]byte, 1<<16), 0))
	if err := TryFolder(dir); !errors.Is(err, ErrLocked) {
		t.Errorf("beside a running node: %v", err)
	}
	testkit.Check(t, running.Close())
	testkit.Check(t, TryFolder(dir))

	file := filepath.Join(dir, FileName)
	if err := TryFolder(file); err == nil {
		t.Error("a file passes for a folder")
	}
	for _, size := range []int64{3 * int64(os.Getpagesize()), 100} {
		testkit.Check(t, os.Truncate(file, size))
		if err := TryFolder(dir); !errors.Is(err, ErrDamaged) {
			t.Errorf("cut to %d bytes: %v", size, err)
		}
	}
}
