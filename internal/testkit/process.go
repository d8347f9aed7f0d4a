package testkit

import (
	"bytes"
	"math/rand/v2"
	"net"
	"os/exec"
	"strconv"
	"sync"
	"syscall"
	"testing"
)

// Process is a program that runs until the test ends.
type Process struct {
	cmd    *exec.Cmd
	exited chan struct{}

	mu     sync.Mutex
	output bytes.Buffer
}

// Start runs cmd in a process group of its own, which is killed when the test
// ends. A failed test shows what the program printed.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{cmd: cmd, exited: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = p, p
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = cmd.Wait() // Wait reports the exit code.
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.Kill()
		if output := p.Output(); t.Failed() {
			t.Logf("%s printed:\n%s", cmd.Path, output[max(0, len(output)-8000):])
		}
	})
	return p
}

// Write collects the program's output.
func (p *Process) Write(data []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.Write(data)
}

// Output gives all that the program has printed so far.
func (p *Process) Output() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.String()
}

// PID gives the program's process id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Signal signals the program and its children, unless it has exited.
func (p *Process) Signal(signal syscall.Signal) {
	select {
	case <-p.exited:
	default:
		_ = syscall.Kill(-p.PID(), signal) // It may just have exited.
	}
}

// Kill ends the program at once and waits until it is gone.
func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	p.Wait()
}

// Wait gives the exit code, once there is one.
func (p *Process) Wait() int {
	<-p.exited
	return p.cmd.ProcessState.ExitCode()
}

var portsGiven sync.Map

// FreePort gives a loopback port that is free for both UDP and TCP, for a peer
// that cannot pick its own. It lies below the kernel's ephemeral range, so that
// no outgoing connection takes it meanwhile, and ports up to three above it are
// not given out, since SIPp takes its media ports in a row.
func FreePort(t testing.TB) int {
	t.Helper()
	for range 1000 {
		port := 10000 + 4*rand.IntN(5500)
		if _, given := portsGiven.LoadOrStore(port, true); !given && isFree(port) {
			return port
		}
	}
	t.Fatal("no free port on loopback")
	return 0
}

// FreeAddr is [FreePort] as "127.0.0.1:port".
func FreeAddr(t testing.TB) string {
	t.Helper()
	return "127.0.0.1:" + strconv.Itoa(FreePort(t))
}

func isFree(port int) bool {
	loopback := net.IPv4(127, 0, 0, 1)
	tcp, err := net.ListenTCP("tcp", &net.TCPAddr{IP: loopback, Port: port})
	if err != nil {
		return false
	}
	defer tcp.Close()
	udp, err := net.ListenUDP("udp", &net.UDPAddr{IP: loopback, Port: port})
	return err == nil && udp.Close() == nil
}
