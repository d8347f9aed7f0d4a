package decisionlog

import (
	"encoding/json"

	"github.com/ecallctl/ecallctl/internal/engine"
)

// formatVersion rises when a key changes its meaning, not when one is added.
const formatVersion = 1

// line is a decision with the format's version in front.
type line struct {
	Version int `json:"log_version"`
	engine.Decision
}

func appendLine(dst []byte, reveal Reveal, decision engine.Decision) ([]byte, error) {
	text, err := json.Marshal(line{formatVersion, reveal.Mask(decision)})
	if err != nil {
		return dst, err
	}
	return append(append(dst, text...), '\n'), nil
}
