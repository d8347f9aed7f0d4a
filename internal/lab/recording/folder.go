package recording

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/internal/format/textfile"
	"github.com/ecallctl/ecallctl/internal/format/uplink"
	"github.com/ecallctl/ecallctl/internal/frontend/callinput"
	"github.com/ecallctl/ecallctl/modem"
)

const (
	// mostRecordings bounds the memory that a folder takes.
	mostRecordings = 256
	// longestRaw is how much is read of a raw recording: two minutes.
	longestRaw = 2 * 60 * 2 * modem.SampleRate
	// longestMSDFile leaves room for any spelling of 140 bytes in hex.
	longestMSDFile = 16 << 10
)

var (
	audioExtensions = []string{".wav", ".raw", ".pcm"}
	msdExtensions   = []string{".msd", ".hex"}
)

// pair is the files that share a name, but for their extensions.
type pair struct{ audio, msds []string }

// ReadFolder reads each NAME.wav, NAME.raw or NAME.pcm with the NAME.msd or
// NAME.hex beside it. An MSD with no recording is left out.
func ReadFolder(dir string) ([]modem.Recording, error) {
	pairs, err := listPairs(dir)
	if err != nil {
		return nil, err
	}
	var recordings []modem.Recording
	for _, name := range slices.Sorted(maps.Keys(pairs)) {
		p := pairs[name]
		switch {
		case len(p.audio) == 0:
			continue
		case len(p.msds) == 0:
			return nil, fmt.Errorf("%s has no MSD beside it: add it as %s.msd (raw bytes) or as .hex", filepath.Join(dir, p.audio[0]), stem(p.audio[0]))
		case len(recordings) == mostRecordings:
			return nil, fmt.Errorf("%s holds more than %d recordings, and 64 are enough", dir, mostRecordings)
		}
		// The same audio in a second form would teach nothing, and prove nothing.
		recording := modem.Recording{Name: p.audio[0]}
		if recording.MSD, err = readMSDs(dir, p.msds); err != nil {
			return nil, err
		}
		if recording.Samples, err = readAudio(filepath.Join(dir, recording.Name)); err != nil {
			return nil, fmt.Errorf("%s: %w", filepath.Join(dir, recording.Name), err)
		}
		recordings = append(recordings, recording)
	}
	if len(recordings) == 0 {
		return nil, fmt.Errorf("%s holds no recording: no file ends in %s", dir, strings.Join(audioExtensions, ", "))
	}
	return recordings, nil
}

func stem(name string) string { return strings.TrimSuffix(name, filepath.Ext(name)) }

func extension(name string) string { return strings.ToLower(filepath.Ext(name)) }

func listPairs(dir string) (map[string]pair, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	pairs := map[string]pair{}
	for _, entry := range entries {
		name := entry.Name()
		key := strings.ToLower(stem(name))
		p := pairs[key]
		switch {
		case entry.IsDir(), strings.HasPrefix(name, "."): // such as the ._NAME.wav of macOS
		case slices.Contains(audioExtensions, extension(name)):
			p.audio = append(p.audio, name)
		case slices.Contains(msdExtensions, extension(name)):
			p.msds = append(p.msds, name)
		}
		pairs[key] = p
	}
	return pairs, nil
}

// readMSDs reads one MSD from files that must agree.
func readMSDs(dir string, names []string) (msd []byte, err error) {
	for _, name := range names {
		path := filepath.Join(dir, name)
		next, err := readMSD(path)
		switch {
		case err != nil:
			return nil, fmt.Errorf("%s: %w", path, err)
		case msd != nil && !bytes.Equal(bytes.TrimRight(msd, "\x00"), bytes.TrimRight(next, "\x00")):
			return nil, fmt.Errorf("%s and %s hold different MSDs: remove the wrong one", path, names[0])
		}
		msd = next
	}
	return msd, nil
}

func readMSD(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, longestMSDFile+1))
	switch {
	case err != nil:
		return nil, err
	case len(data) > longestMSDFile:
		return nil, fmt.Errorf("it is larger than %d KiB, so it is no MSD", longestMSDFile>>10)
	case extension(path) == ".hex":
		text, err := textfile.Decode(string(data), textfile.Hints{})
		if err != nil {
			return nil, err
		}
		if data, err = callinput.ParseHex(text.Content); err != nil {
			return nil, err
		}
	case len(data) > modem.MSDBytes:
		return nil, fmt.Errorf("it has %d bytes, and an MSD has at most %d: if it is hex text, name it .hex", len(data), modem.MSDBytes)
	}
	if len(data) < 1 || len(data) > modem.MSDBytes {
		return nil, fmt.Errorf("it holds %d bytes, and an MSD has 1 to %d", len(data), modem.MSDBytes)
	}
	return data, nil
}

// readAudio takes a file that is not named .wav, and has no WAV header, as 16-bit
// little-endian samples at 8 kHz.
func readAudio(path string) ([]int16, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	in := bufio.NewReader(file)
	if head, _ := in.Peek(len("RIFF")); extension(path) == ".wav" || string(head) == "RIFF" {
		samples, _, err := uplink.Read(in)
		return samples, err
	}
	data, err := io.ReadAll(io.LimitReader(in, longestRaw))
	if err != nil {
		return nil, err
	}
	samples := make([]int16, len(data)/2)
	_, err = binary.Decode(data, binary.LittleEndian, samples)
	return samples, err
}

// WriteMSDs writes the MSDs to record into a folder, and gives their files' paths.
// It replaces no file that differs.
func WriteMSDs(dir string) (paths []string, err error) {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, err
	}
	for i, msd := range modem.LearningMSDs() {
		path := filepath.Join(dir, fmt.Sprintf("%02d.msd", i+1))
		switch old, err := os.ReadFile(path); {
		case err == nil && !bytes.Equal(old, msd):
			return nil, fmt.Errorf("%s holds another MSD: use an empty folder", path)
		case err != nil && !errors.Is(err, fs.ErrNotExist):
			return nil, err
		}
		if err := os.WriteFile(path, msd, 0o666); err != nil {
			return nil, err
		}
		paths = append(paths, path)
	}
	return paths, nil
}
