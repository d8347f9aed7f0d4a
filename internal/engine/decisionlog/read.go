package decisionlog

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/format/textfile"
)

// maxLine is the length of the longest line that is read, in bytes.
const maxLine = 1 << 20

var (
	errLongLine   = fmt.Errorf("longer than %d bytes", maxLine)
	errNoDecision = errors.New(`no decision: "call" with a "class" is missing`)
)

// LineError is about one line. Reading goes on after it.
type LineError struct {
	Line int
	Err  error
}

func (e *LineError) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Err) }

func (e *LineError) Unwrap() error { return e.Err }

// Read yields the decisions of a log, plain or gzipped, or of the output of
// "decide --json". Any error but a [LineError] is the last thing yielded.
func Read(r io.Reader) iter.Seq2[engine.Decision, error] {
	return func(yield func(engine.Decision, error) bool) {
		lines, err := uncompressed(r)
		for number := 1; err == nil; number++ {
			var text []byte
			var tooLong bool
			if text, tooLong, err = readLine(lines); len(text) == 0 && !tooLong {
				continue
			}
			if !yield(parseLine(number, text, tooLong)) {
				return
			}
		}
		if !errors.Is(err, io.EOF) {
			yield(engine.Decision{}, fmt.Errorf("reading the decision log: %w", err))
		}
	}
}

func uncompressed(r io.Reader) (*bufio.Reader, error) {
	file := bufio.NewReader(r)
	magic, err := file.Peek(2)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	var plain io.Reader = file
	if string(magic) == "\x1f\x8b" {
		if plain, err = gzip.NewReader(file); err != nil {
			return nil, err
		}
	}
	return bufio.NewReaderSize(textfile.NewReader(plain), maxLine), nil
}

func readLine(lines *bufio.Reader) (text []byte, tooLong bool, err error) {
	for {
		if text, err = lines.ReadSlice('\n'); !errors.Is(err, bufio.ErrBufferFull) {
			return bytes.TrimSpace(bytes.TrimPrefix(text, []byte("\uFEFF"))), tooLong, err
		}
		tooLong = true
	}
}

func parseLine(number int, text []byte, tooLong bool) (engine.Decision, error) {
	var l line
	err := json.Unmarshal(text, &l)
	switch {
	case tooLong:
		err = errLongLine
	case l.Version > formatVersion:
		err = fmt.Errorf("written in format %d, but this ecallctl reads up to %d: use a newer one", l.Version, formatVersion)
	case err == nil && l.Call.Class == "":
		err = errNoDecision
	}
	if err != nil {
		return engine.Decision{}, &LineError{number, err}
	}
	return l.Decision, nil
}
