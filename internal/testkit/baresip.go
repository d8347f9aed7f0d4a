package testkit

import (
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Baresip is the softphone baresip, with the account sip:test@127.0.0.1 and the
// password "secret". It answers by itself.
type Baresip struct {
	*Process
	Addr string
	dir  string
}

// StartBaresip runs baresip with one codec module. It plays a WAV file of 8 kHz into
// each call, and hangs up at its end.
func StartBaresip(t testing.TB, module string, wav []byte, arguments ...string) *Baresip {
	t.Helper()
	program := Peer(t, "baresip", "baresip-core")
	b := &Baresip{Addr: FreeAddr(t), dir: t.TempDir()}
	WriteFile(t, filepath.Join(b.dir, "play.wav"), string(wav))
	WriteFile(t, filepath.Join(b.dir, "accounts"), "<sip:test@127.0.0.1>;regint=0;answermode=auto;auth_pass=secret\n")
	WriteFile(t, filepath.Join(b.dir, "config"), fmt.Sprintf("sip_listen %s\nnet_interface 127.0.0.1\nmodule_path /usr/lib/baresip/modules\n"+
		"module %s.so\nmodule aufile.so\nmodule aubridge.so\nmodule sndfile.so\nmodule_tmp account.so\nmodule_app menu.so\n"+
		"audio_source aufile,play.wav\naudio_player aubridge,nil\naudio_alert aubridge,nil\nsnd_path .\n", b.Addr, module))
	cmd := exec.Command(program, append([]string{"-4", "-f", b.dir}, arguments...)...)
	cmd.Dir = b.dir
	b.Process = Start(t, cmd)
	return b
}

// Heard gives the samples that baresip has received so far in its latest call.
func (b *Baresip) Heard(t testing.TB) (samples []int16) {
	t.Helper()
	files, _ := filepath.Glob(filepath.Join(b.dir, "*dec.wav"))
	if len(files) == 0 {
		return nil
	}
	content, err := os.ReadFile(files[len(files)-1])
	Check(t, err)
	const headerSize = 44 // Its lengths are written only at the end.
	for i := headerSize; i+1 < len(content); i += 2 {
		samples = append(samples, int16(binary.LittleEndian.Uint16(content[i:])))
	}
	return samples
}
