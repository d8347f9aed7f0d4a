package recording

import (
	"encoding/binary"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/format/wavfile"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/modem"
)

func TestLearnFromRecordingsAsSoxSavesThem(t *testing.T) {
	sox, dir := testkit.Peer(t, "sox", "sox"), t.TempDir()
	forms := [][2]string{
		{"-e a-law", ""}, {"-e u-law", "vol -0.4"}, {"-r 44100 -b 24", "vol 0.7 pad 0.3001"}, {"-r 16000 -e float", "remix 0 1"},
	}
	for i, msd := range modem.LearningMSDs()[:44] {
		samples, err := modem.Uplink(msd, modem.Mode(i/40), modem.Versions, nil)
		testkit.Check(t, err)
		name := filepath.Join(dir, fmt.Sprint("Take ", i))
		if i%2 == 0 {
			testkit.WriteFile(t, name+".msd", string(msd))
		} else {
			testkit.WriteFile(t, name+".HEX", fmt.Sprintf("\ufeff% X\r\n", msd))
		}
		if i%5 == len(forms) {
			raw, _ := binary.Append(nil, binary.LittleEndian, samples)
			testkit.WriteFile(t, name+".pcm", string(raw))
			continue
		}
		args := append(append(strings.Fields("-V1 - "+forms[i%5][0]), name+".wav"), strings.Fields(forms[i%5][1])...)
		cmd := exec.Command(sox, args...)
		cmd.Stdin = strings.NewReader(string(wavfile.Encode(samples)))
		testkit.Check(t, cmd.Run())
	}
	testkit.WriteFile(t, filepath.Join(dir, "._Take 1.wav"), "macOS")
	testkit.WriteFile(t, filepath.Join(dir, "not recorded.msd"), "\x01")

	recordings, err := ReadFolder(dir)
	testkit.Check(t, err)
	lesson, err := modem.Learn("", recordings)
	testkit.Check(t, err)
	for _, mode := range []modem.Mode{modem.Fast, modem.Robust} {
		want, _ := modem.Uplink([]byte("another"), mode, modem.Versions, nil)
		got, _ := modem.Uplink([]byte("another"), mode, modem.Versions, lesson.Tables)
		for i := range want {
			// Resampling rounds the pulse off a little.
			if difference := int(got[i]) - int(want[i]); max(difference, -difference) > 1500 {
				t.Fatalf("%s: sample %d is %d, want %d", mode, i, got[i], want[i])
			}
		}
	}
}

func TestBadFolders(t *testing.T) {
	for want, files := range map[string]map[string]string{
		"a.wav has no MSD beside it": {"a.wav": "", "b.msd": "1"},
		"a.msd: it has 280 bytes":    {"a.raw": "", "a.msd": strings.Repeat("01", 140)},
		"a.msd: it holds 0 bytes":    {"a.raw": "", "a.msd": ""},
		"a.hex: there are 3 hex":     {"a.raw": "", "a.hex": "012"},
		"a.hex: it is larger":        {"a.raw": "", "a.hex": strings.Repeat("0", 1<<20)},
		"a.wav: ":                    {"a.wav": "no audio", "a.hex": "01"},
	} {
		dir := t.TempDir()
		for name, content := range files {
			testkit.WriteFile(t, filepath.Join(dir, name), content)
		}
		if _, err := ReadFolder(dir); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
