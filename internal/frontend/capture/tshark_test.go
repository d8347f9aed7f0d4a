package capture_test

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"github.com/ecallctl/ecallctl/internal/testkit"
	ct "github.com/ecallctl/ecallctl/internal/testkit/capturetest"
)

// TestTsharkReadsTheSame merges the captures that the other tests build, and has
// both readers say what is in them.
func TestTsharkReadsTheSame(t *testing.T) {
	tshark, mergecap := testkit.Peer(t, "tshark", "tshark"), testkit.Peer(t, "mergecap", "wireshark-common")
	aCalls := build(layers.LinkTypeRaw, func(w *ct.Writer) {
		for category := range 256 {
			w.Call(fmt.Sprintf("00101%010d", category), 1000+category, ct.EmergencySetup(byte(category)))
		}
	})
	fields := func(files [][]byte, filter string, names ...string) (merged []byte, lines []string) {
		dir := t.TempDir()
		path := filepath.Join(dir, "merged.pcapng")
		args := []string{"-a", "-w", path}
		for i, file := range files {
			args = append(args, filepath.Join(dir, strconv.Itoa(i)))
			testkit.Check(t, os.WriteFile(args[len(args)-1], file, 0o600))
		}
		testkit.Check(t, exec.Command(mergecap, args...).Run())
		args = []string{"-n", "-r", path, "-o", "sctp.tsn_analysis:FALSE", "-Y", filter, "-T", "fields", "-E", "occurrence=l"}
		for _, name := range names {
			args = append(args, "-e", name)
		}
		out, err := exec.Command(tshark, args...).Output()
		testkit.Check(t, err)
		for line := range strings.Lines(string(out)) {
			lines = append(lines, strings.Join(strings.Fields(line), " "))
		}
		merged, err = os.ReadFile(path)
		testkit.Check(t, err)
		return merged, lines
	}

	t.Run("every category", func(t *testing.T) {
		merged, theirs := fields([][]byte{aCalls}, "gsm_a.bssmap.cell_ci || gsm_a.dtap.serv_cat_b7",
			"frame.number", "e212.imsi", "gsm_a.bssmap.cell_ci", "gsm_a.dtap.serv_cat_b6", "gsm_a.dtap.serv_cat_b7")
		calls, _, err := decode(merged)
		testkit.Check(t, err)
		bits := map[string]string{"emergency": "0 0", "ecall-manual": "1 0", "ecall-automatic": "0 1", "ecall-ambiguous": "1 1"}
		var ours []string
		for _, c := range calls {
			ours = append(ours, fmt.Sprintf("%d %s 0x%04x", c.Frame-3, c.Caller.IMSI, c.Cell.ID), fmt.Sprint(c.Frame, " ", bits[string(c.Class)]))
		}
		// Later versions of tshark write flags as words.
		got := strings.NewReplacer("True", "1", "False", "0").Replace(strings.Join(theirs, "\n"))
		if len(calls) != 256 || got != strings.Join(ours, "\n") {
			t.Errorf("tshark read\n%.300s\nand we\n%.300s", got, strings.Join(ours, "\n"))
		}
	})
	t.Run("wrappings, adaptations and Iu", func(t *testing.T) {
		files := slices.Concat(slices.Collect(maps.Values(wrappings())), slices.Collect(maps.Values(adaptations())), [][]byte{iuCall()})
		_, theirs := fields(files, "sip || isup || ranap.sAC || e212.imsi", "sip.r-uri", "isup.called", "e212.sai.mnc", "ranap.sAC", "e212.imsi")
		want := slices.Concat(
			slices.Repeat([]string{"urn:service:sos.ecall.manual"}, len(wrappings())),
			slices.Repeat([]string{"112601"}, len(adaptations())),
			[]string{"123 7", imsi})
		if !slices.Equal(theirs, want) {
			t.Errorf("tshark read %q, want %q", theirs, want)
		}
	})
}
