package modem

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// ParseTables reads and checks tables in the JSON form that
// [Tables.MarshalJSON] writes, in UTF-8 or, after a byte-order mark, UTF-16.
func ParseTables(text []byte) (*Tables, error) {
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), text)
	if err != nil {
		return nil, err
	}
	// The version comes first, so that a newer file is not blamed for its new keys.
	var head struct {
		Version int `json:"version"`
	}
	if err := json.Unmarshal(text, &head); err != nil {
		return nil, placeJSONError(text, err)
	}
	if head.Version < 1 || head.Version > tablesVersion {
		return nil, fmt.Errorf(`version is %d: this program reads tables with "version": 1 to %d`, head.Version, tablesVersion)
	}
	if err := refuseNull(text); err != nil {
		return nil, err
	}
	data := tableData{waveformData: recalledWaveform()} // which version 1 leaves out
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&data); err != nil {
		return nil, placeJSONError(text, err)
	}
	if err := data.validate(); err != nil {
		return nil, err
	}
	data.Version = tablesVersion
	return newTables(data), nil
}

// MarshalJSON gives the form that [ParseTables] reads.
func (t *Tables) MarshalJSON() ([]byte, error) { return json.Marshal(t.orBuiltIn().data) }

// refuseNull keeps a gap in a list from being read as 0.
func refuseNull(text []byte) error {
	for decoder := json.NewDecoder(bytes.NewReader(text)); ; {
		switch token, err := decoder.Token(); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return placeJSONError(text, err)
		case token == nil:
			return fmt.Errorf("line %d: null is not a value: fill it in", lineAt(text, decoder.InputOffset()))
		}
	}
}

func lineAt(text []byte, offset int64) int {
	return 1 + bytes.Count(text[:min(int(offset), len(text))], []byte("\n"))
}

func placeJSONError(text []byte, err error) error {
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: not JSON: %w", lineAt(text, syntax.Offset), err)
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if mismatch.Field == "" {
			return fmt.Errorf("line %d: the tables must be a JSON object", lineAt(text, mismatch.Offset))
		}
		return fmt.Errorf("line %d: %s cannot hold this %.40s", lineAt(text, mismatch.Offset), mismatch.Field, mismatch.Value)
	}
	return errors.New(strings.TrimPrefix(err.Error(), "json: "))
}
