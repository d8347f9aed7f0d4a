package node

import (
	"bufio"
	"io"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/node/config"
)

func TestLoggingDoesNotWaitForItsReader(t *testing.T) {
	reader, writer := io.Pipe()
	log, _ := NewLogger(writer, config.Log{Format: "json"})
	for range 2 * logBacklog {
		log.Info("call", "call_id", "a\nforged line")
	}
	kept := 0
	for lines := bufio.NewScanner(reader); lines.Scan() && !strings.Contains(lines.Text(), "were dropped"); kept++ {
		if !strings.HasSuffix(lines.Text(), `"call_id":"a\nforged line"}`) {
			t.Fatalf("a line is %s", lines.Text())
		}
	}
	if kept < logBacklog || kept > logBacklog+1 {
		t.Errorf("%d lines were kept", kept)
	}
}
