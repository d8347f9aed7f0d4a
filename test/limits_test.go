package test

import (
	"archive/zip"
	"bytes"
	"debug/buildinfo"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

// capped runs the program in 512 MiB and 10 s of CPU, however busy the machine is.
func capped(t *testing.T, args ...string) *exec.Cmd {
	build, err := buildinfo.ReadFile(testkit.Binary(t))
	testkit.Check(t, err)
	if slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector does not fit under the cap")
	}
	const script = `ulimit -d 524288 && ulimit -t 10 && exec "$@"`
	cmd := exec.Command("sh", append([]string{"-c", script, "sh", testkit.Binary(t)}, args...)...)
	cmd.Env = append(os.Environ(), "GOMAXPROCS=2") // Each thread's stack counts.
	return cmd
}

func wantRefusal(t *testing.T, cmd *exec.Cmd, want string) {
	t.Helper()
	output, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != 1 || !bytes.Contains(output, []byte(want)) || len(output) > 64<<10 {
		t.Errorf("want a short refusal with %q, got %v and %d bytes:\n%.600s", want, err, len(output), output)
	}
}

// endless repeats a text for ever.
type endless string

func (e endless) Read(p []byte) (int, error) {
	return copy(p, strings.Repeat(string(e), len(p)/len(e)+1)), nil
}

func numbered(count int, format string) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

// workbook gives an .xlsx file of one sheet, with further parts in xl/.
func workbook(rows string, parts map[string]string) string {
	const relationships = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	add := func(name, content string) {
		part, _ := archive.Create(name) // A buffer takes everything.
		_, _ = io.WriteString(part, content)
	}
	add("_rels/.rels", `<Relationships><Relationship Id="a" Type="`+relationships+`/officeDocument" Target="xl/workbook.xml"/></Relationships>`)
	add("xl/workbook.xml", `<workbook xmlns="`+spreadsheetML+`" xmlns:r="`+relationships+`"><sheets><sheet name="cells" sheetId="1" r:id="a"/></sheets></workbook>`)
	add("xl/_rels/workbook.xml.rels", `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships"><Relationship Id="a" Target="worksheets/sheet1.xml"/></Relationships>`)
	add("xl/worksheets/sheet1.xml", `<worksheet><sheetData>`+rows+`</sheetData></worksheet>`)
	for name, content := range parts {
		add("xl/"+name, content)
	}
	_ = archive.Close()
	return file.String()
}

const spreadsheetML = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"

func TestPlansPastTheirLimitsAreRefused(t *testing.T) {
	const (
		cells = "rat,mcc,mnc,area,cell,region\n"
		psaps = "id,regions,classes,priority,uri\n"
		rego  = "package ecall\ndecision := {\"routes\": [{\"psap\": \"backup\"}], \"reason\": why}\n"
	)
	repeat := strings.Repeat
	for name, test := range map[string]struct {
		file, content string
		// size extends the file with zeros that take no room.
		size int64
		want string
	}{
		"plan size":     {"cells.csv", cells, 2 << 30, "512 MiB"},
		"folders":       {"policy/" + repeat("a/", 9) + "a.rego", "", 0, "more than 8"},
		"columns":       {"cells.csv", cells + repeat("a,", 4<<20), 0, "more than 16384"},
		"title rows":    {"cells.csv", repeat("title\n", 101) + cells, 0, "heading"},
		"regions":       {"cells.csv", cells + numbered(66_000, "eutran,001,01,1,%[1]d,r%[1]d\n"), 0, "65535 regions"},
		"region's name": {"cells.csv", cells + "geran,001,01,1,1," + repeat("a", 1<<20), 0, "up to 200"},
		"PSAPs":         {"psaps.csv", psaps + numbered(100_001, "p%[1]d,*,emergency,%[1]d,sip:%[1]d@a.example\n"), 0, "100000 PSAPs"},
		"URI":           {"psaps.csv", psaps + "a,*,emergency,1,sip:" + repeat("a", 1<<20) + "@a.example", 0, "512"},
		"zip bomb":      {"cells.xlsx", workbook(repeat(" ", 17<<20), nil), 0, "unpacks to more than"},
		"styles": {"cells.xlsx", workbook("", map[string]string{
			"styles.xml": `<styleSheet xmlns="` + spreadsheetML + `"><cellXfs>` + repeat("<xf/>", 3<<20) + "</cellXfs></styleSheet>",
		}), 0, "2000000 styles"},
		"GeoJSON size":    {"regions.geojson", "{", 129 << 20, "128 MiB"},
		"GeoJSON nesting": {"regions.geojson", repeat("[", 1<<20), 0, "regions.geojson"},
		"features":        {"regions.geojson", `{"type":"FeatureCollection","features":[` + repeat("{},", 4<<20) + "{}]}", 0, "100000 features"},
		"YAML size":       {"numbering.yaml", repeat("#\n", 1<<20), 0, "256 KiB"},
		"YAML tokens":     {"numbering.yaml", "a: [" + repeat("1,", 100_000) + "]", 0, "more than 20000"},
		"YAML nesting":    {"numbering.yaml", "a: " + repeat("[", 10_000), 0, "64 deep"},
		"Rego size":       {"policy/a.rego", repeat("#\n", 2<<20), 0, "2 MiB"},
		"Rego nesting":    {"policy/a.rego", rego + "why := " + repeat("[", 90_000) + repeat("]", 90_000), 0, "deep"},
		"Rego steps":      {"policy/a.rego", rego + "why := count([1 | some _ in numbers.range(1, 2000); some _ in numbers.range(1, 2000); false])", 0, "stopped after"},
		"Rego range":      {"policy/a.rego", rego + "why := count(numbers.range(1, 2000000000))", 0, "stopped after"},
		"Rego values":     {"policy/a.rego", rego + "twice(s) := concat(s, [s, s])\nwhy := " + repeat("twice(", 30) + `"a"` + repeat(")", 30), 0, "32 MiB"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			plan := writePlan(t, t.TempDir(), twoPSAPs("north")...)
			path := filepath.Join(plan, test.file)
			if test.file == "cells.xlsx" {
				testkit.Check(t, os.Remove(filepath.Join(plan, "cells.csv")))
			}
			testkit.Check(t, os.MkdirAll(filepath.Dir(path), 0o700))
			testkit.WriteFile(t, path, test.content)
			if test.size > 0 {
				testkit.Check(t, os.Truncate(path, test.size))
			}
			wantRefusal(t, capped(t, "plan", "check", plan), test.want)
		})
	}
}

func TestEndlessInputIsRefused(t *testing.T) {
	var pcap []byte // a file's header, and that of a record of 1 GiB
	for _, word := range []uint32{0xa1b2c3d4, 0x00040002, 0, 0, 1 << 30, 1, 0, 0, 1 << 30, 1 << 30} {
		pcap = binary.LittleEndian.AppendUint32(pcap, word)
	}
	for name, test := range map[string]struct{ command, start, want string }{
		"MSD as hex":    {"msd decode -", "", "1 MiB"},
		"MSD as JSON":   {"msd encode -", `{"vin": "`, "1 MiB"},
		"SIP message":   {"decide -", "INVITE urn:service:sos SIP/2.0\r\nSubject: ", "1 MiB"},
		"capture":       {"decide -", string(pcap), "16 MiB"},
		"configuration": {"serve --check --config /dev/stdin", "#", "256 KiB"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cmd := capped(t, strings.Fields(test.command)...)
			cmd.Stdin = io.MultiReader(strings.NewReader(test.start), endless("a"))
			wantRefusal(t, cmd, test.want)
		})
	}
}

func TestANodeRefusesEndlessRequestsAndRoutesOn(t *testing.T) {
	t.Parallel()
	n := &testNode{t: t, proxy: testkit.FreeAddr(t), redirect: testkit.FreeAddr(t), http: testkit.FreeAddr(t)}
	plan := writePlan(t, t.TempDir(), twoPSAPs("north")...)
	n.Process = testkit.Start(t, capped(t, "serve", "--plan", plan, "--proxy", n.proxy, "--redirect", n.redirect, "--http", n.http))
	testkit.Eventually(t, "the node to be ready", func() bool { return strings.Contains(n.Output(), "msg=ready") })

	for _, addr := range []string{n.proxy, n.redirect, n.http} {
		conn, err := net.Dial("tcp", addr)
		testkit.Check(t, err)
		// Beyond what the kernel's buffers hold, only a node that reads on takes it.
		if _, err := io.CopyN(conn, io.MultiReader(strings.NewReader("INVITE urn:service:sos SIP/2.0"), endless("a")), 256<<20); err == nil {
			t.Errorf("%s reads a line without end", addr)
		}
		_ = conn.Close()
	}
	// The node may close the connection before the client has read the refusal.
	body := io.MultiReader(strings.NewReader(`{"dtap": "`), endless("a"))
	if response, err := http.Post("http://"+n.http+"/v1/decide", "application/json", body); err == nil {
		defer response.Body.Close()
		if response.StatusCode != http.StatusRequestEntityTooLarge {
			t.Errorf("a body without end gets %s", response.Status)
		}
	}
	awaitRoutes(t, []*testNode{n}, "urn:service:sos", "north", "backup")
}
