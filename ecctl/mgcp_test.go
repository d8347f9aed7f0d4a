package ecctl_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func ExampleMGCPMessage_EchoOff() {
	command := ecctl.MGCPMessage("CRCX 1001 tdm/5@mgw.example MGCP 1.0\nC: 2a\nL: p:20, e:on\nM: recvonly\n")
	changed, _ := command.EchoOff()
	fmt.Print(changed)
	// Output:
	// CRCX 1001 tdm/5@mgw.example MGCP 1.0
	// C: 2a
	// L: p:20, e:off
	// M: recvonly
}

func TestMGCPEchoOff(t *testing.T) {
	const line = "mdcx 1 a@b MGCP 1.0\r\n"
	for before, after := range map[string]string{
		"C: 2a\r\nL: p:20, a:PCMA\r\n":            "C: 2a\r\nL: e:off, p:20, a:PCMA\r\n",
		"l:E:ON,p:20,e:on\r\nc:2a\r\n":            "l: e:off,p:20\r\nc:2a\r\n",
		"C: 2a\r\nL:\r\n":                         "C: 2a\r\nL: e:off\r\n",
		"C: 2a\r\nL: x-a:\"1, e:on\"\r\n":         "C: 2a\r\nL: e:off, x-a:\"1, e:on\"\r\n",
		"C: 2a":                                   "C: 2a\r\nL: e:off",
		"C: 2a\r\nM: sendrecv\r\n\r\nL: e:on\r\n": "C: 2a\r\nL: e:off\r\nM: sendrecv\r\n\r\nL: e:on\r\n",
	} {
		if got, signalled := ecctl.MGCPMessage(line + before).EchoOff(); string(got) != line+after || !signalled {
			t.Errorf("%q became %q, want %q", before, got, line+after)
		}
	}
	for _, other := range []ecctl.MGCPMessage{"DLCX 1 a@b MGCP 1.0\nC: 2a\n", "200 1 OK\nC: 2a\n", line, line + "\r\nC: 2a\r\n", "CRCX\nC: 2a\n", ""} {
		if got, signalled := other.EchoOff(); got != other || signalled {
			t.Errorf("%q became %q", other, got)
		}
	}
}

type mgcpVector struct{ Request, Response ecctl.MGCPMessage }

func TestADialogueWithOsmoMGWIsRead(t *testing.T) {
	for _, v := range readVectors[mgcpVector](t, "mgcp.json") {
		code, isResponse := v.Response.Code()
		_, bothRespond := v.Request.Code()
		if start := fmt.Sprint(code, v.Request.Transaction()); !isResponse || bothRespond || !strings.HasPrefix(string(v.Response), start) {
			t.Errorf("%q was read as %s", v, start)
		}
		changed, signalled := v.Request.EchoOff()
		if signalled == strings.HasPrefix(string(v.Request), "DLCX") || signalled && strings.Count(string(changed), " e:") != 1 {
			t.Errorf("%q became %q", v.Request, changed)
		}
	}
}

func TestMGCPEchoOffChangesOneLineOfOneMessage(t *testing.T) {
	options := rapid.SliceOfN(rapid.SampledFrom([]string{"p:20", " a:PCMA;PCMU", " e:on", "E:off", " s:off", ` x:"e:on,"`}), 1, 5)
	testkit.Property(t, func(t *rapid.T) {
		newline := rapid.SampledFrom([]string{"\n", "\r\n"}).Draw(t, "newline")
		parameters := []string{"C: 2a", "M: sendrecv", "I: 1"}
		if rapid.Bool().Draw(t, "has options") {
			parameters = append(parameters, "L:"+strings.Join(options.Draw(t, "options"), ","))
		}
		lines := slices.Concat([]string{"200 6 OK", ".", "CRCX 7 a@b MGCP 1.0"}, rapid.Permutation(parameters).Draw(t, "order"), []string{"", "v=0", ".", "AUEP 8 a@b MGCP 1.0", ""})
		messages := ecctl.SplitMGCP([]byte(strings.Join(lines, newline)))
		changed, _ := messages[1].EchoOff()
		after := strings.Split(string(messages[0]+changed+messages[2]), newline)
		isOptions := func(line string) bool { return strings.HasPrefix(line, "L:") }
		list := after[slices.IndexFunc(after, isOptions)]
		bare := strings.ToLower(strings.ReplaceAll(list, `"e:on,"`, ""))
		if strings.Count(bare, "e:") != 1 || !strings.Contains(bare, "e:off") || !slices.Equal(slices.DeleteFunc(after, isOptions), slices.DeleteFunc(lines, isOptions)) {
			t.Fatalf("%q became %q", messages[1], changed)
		}
	})
}

func FuzzMGCP(f *testing.F) {
	for _, v := range readVectors[mgcpVector](f, "mgcp.json") {
		f.Add([]byte(v.Response + ".\r\n" + v.Request))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		var joined []byte
		for _, m := range ecctl.SplitMGCP(datagram) {
			joined = append(joined, m...)
			once, _ := m.EchoOff()
			if twice, _ := once.EchoOff(); twice != once || once.CallID() != m.CallID() || once.Transaction() != m.Transaction() {
				t.Errorf("%q became %q and then %q", m, once, twice)
			}
			if moved := m.WithTransaction(42); moved != m && moved.Transaction() != 42 {
				t.Errorf("%q became %q", m, moved)
			}
		}
		if !slices.Equal(joined, datagram) {
			t.Errorf("the parts make %q", joined)
		}
	})
}
