package modem

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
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
	if head.Version != tablesVersion {
		return nil, fmt.Errorf(`version is %d: this program reads tables with "version": %d`, head.Version, tablesVersion)
	}
	var data tableData
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&data); err != nil {
		return nil, placeJSONError(text, err)
	}
	if err := data.validate(); err != nil {
		return nil, err
	}
	return newTables(data), nil
}

// MarshalJSON gives the form that [ParseTables] reads.
func (t *Tables) MarshalJSON() ([]byte, error) { return json.Marshal(t.orBuiltIn().data) }

func placeJSONError(text []byte, err error) error {
	line := func(offset int64) int { return 1 + bytes.Count(text[:min(int(offset), len(text))], []byte("\n")) }
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: not JSON: %w", line(syntax.Offset), err)
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if mismatch.Field == "" {
			return fmt.Errorf("line %d: the tables must be a JSON object", line(mismatch.Offset))
		}
		return fmt.Errorf("line %d: %s cannot hold this %.40s", line(mismatch.Offset), mismatch.Field, mismatch.Value)
	}
	return errors.New(strings.TrimPrefix(err.Error(), "json: "))
}
