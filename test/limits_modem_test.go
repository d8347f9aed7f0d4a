package test

import (
	"io"
	"strings"
	"testing"
)

func TestEndlessModemTablesAreRefused(t *testing.T) {
	t.Parallel()
	cmd := capped(t, "modem", "tables", "--tables", "/dev/stdin")
	cmd.Stdin = io.MultiReader(strings.NewReader(`{"version": 1, "scrambler": [`), endless("0,"))
	wantRefusal(t, cmd, "1 MiB")
}
