package config

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestModemTablesPastTheirLimitAreRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "tables")
	testkit.WriteFile(t, path, strings.Repeat("\n", maxTablesSize+1))
	if _, err := ReadModemTables(path); err == nil || !strings.Contains(err.Error(), "1 MiB") {
		t.Errorf("got %v", err)
	}
}
