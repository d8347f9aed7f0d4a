package tap

import (
	"net"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"golang.org/x/sys/unix"

	"github.com/ecallctl/ecallctl/internal/testkit"
	ct "github.com/ecallctl/ecallctl/internal/testkit/capturetest"
)

func await(t *testing.T, tap *Tap, want string) {
	t.Helper()
	testkit.Eventually(t, want, func() bool { return summary(tap.Enrich(t.Context(), call112)) == want })
}

func TestFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.pcap")
	testkit.Check(t, os.WriteFile(path, radioCall(0x40), 0o600))
	await(t, start(t, Config{Stream: path}, Options{}), eCall7)
}

func TestAFIFOOutlivesItsWriters(t *testing.T) {
	path := filepath.Join(t.TempDir(), "fifo")
	testkit.Check(t, syscall.Mkfifo(path, 0o600))
	tap := start(t, Config{Stream: path}, Options{})
	write := func(data []byte) *os.File {
		fifo, err := os.OpenFile(path, os.O_WRONLY, 0)
		testkit.Check(t, err)
		_, err = fifo.Write(data)
		testkit.Check(t, err)
		return fifo
	}

	// The call must be known while its writer is silent, in the middle of a packet.
	whole := radioCall(0x40)
	fifo := write(whole[:len(whole)-5])
	await(t, tap, eCall7)
	testkit.Check(t, fifo.Close())
	testkit.Eventually(t, "the tap to miss its writer", func() bool { return testutil.ToFloat64(tap.metrics.up) == 0 })

	defer write(radioCall(0x20)).Close()
	await(t, tap, "ecall-manual geran:001-01-100-7 tapped")
	testkit.Check(t, tap.Shutdown(t.Context()))
}

// TestInterface taps a real TCP connection, in a network namespace of its own.
func TestInterface(t *testing.T) {
	runtime.LockOSThread() // Never unlocked, so the thread ends with the test.
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		t.Skipf("a network namespace needs root: %v", err)
	}
	control, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	testkit.Check(t, err)
	defer unix.Close(control)
	loopback, err := unix.NewIfreq("lo")
	testkit.Check(t, err)
	loopback.SetUint16(unix.IFF_UP)
	testkit.Check(t, unix.IoctlIfreq(control, unix.SIOCSIFFLAGS, loopback))

	listener, err := net.Listen("tcp4", "127.0.0.1:0")
	testkit.Check(t, err)
	defer listener.Close()
	bsc, err := net.DialTCP("tcp4", nil, listener.Addr().(*net.TCPAddr))
	testkit.Check(t, err)
	defer bsc.Close()
	msc, err := listener.Accept()
	testkit.Check(t, err)
	defer msc.Close()

	tap := start(t, Config{Interface: "lo"}, Options{})
	send := func(from, to net.Conn, sccp []byte) {
		for part := range slices.Chunk(ct.IPA(sccp), 11) {
			_, err := from.Write(part)
			testkit.Check(t, err)
			_, err = to.Read(make([]byte, len(part)))
			testkit.Check(t, err)
		}
	}
	send(bsc, msc, ct.CR(1, ct.CompleteLayer3(7, ct.ServiceRequest(imsi))))
	send(msc, bsc, ct.CC(1, 2))
	send(bsc, msc, ct.DT1(2, ct.DTAP(ct.EmergencySetup(0x40))))
	await(t, tap, eCall7)
}
