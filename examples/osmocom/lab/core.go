package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/routing"
)

// patience is how long a program may take to start, even on a loaded machine.
const patience = time.Minute

// core is the running example.
type core struct {
	options
	// dir holds a copy of the example in which host has replaced 127.0.0.1, so that
	// not even without a network namespace can a call reach another core.
	dir, host string
	programs  []*program
	// testAddresses holds the plan's by their number.
	testAddresses map[string]string
}

type program struct {
	name   string
	cmd    *exec.Cmd
	exited chan struct{}
}

func newCore(o options) (*core, error) {
	dir, err := os.MkdirTemp("", "osmocom")
	if err != nil {
		return nil, err
	}
	c := &core{options: o, dir: dir, host: fmt.Sprintf("127.%d.%d.1", 100+rand.N(100), rand.N(256)), testAddresses: map[string]string{}}
	example := os.DirFS(o.example)
	return c, fs.WalkDir(example, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case name == "lab":
			return fs.SkipDir
		case entry.IsDir():
			return os.MkdirAll(c.path(name), 0o700)
		}
		content, err := fs.ReadFile(example, name)
		if err != nil {
			return err
		}
		return os.WriteFile(c.path(name), bytes.ReplaceAll(content, []byte("127.0.0.1"), []byte(c.host)), 0o600)
	})
}

func (c *core) path(name string) string { return filepath.Join(c.dir, name) }

// command runs in the example's folder, where ecallctl is ours and asks our node.
func (c *core) command(words ...string) *exec.Cmd {
	if words[0] == "ecallctl" {
		words = append([]string{c.ecallctl}, words[1:]...)
	}
	cmd := exec.Command(words[0], words[1:]...)
	cmd.Dir = c.dir
	cmd.Env = append(os.Environ(), "ECALLCTL_SERVER="+c.host+":8080", "PATH="+filepath.Dir(c.ecallctl)+":"+os.Getenv("PATH"))
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

func (c *core) start(ctx context.Context) error {
	steps := []func() error{
		func() error { return c.launch(ctx, "osmo-hlr", "CTRL at", "osmo-hlr", "-c", "osmo-hlr.cfg") },
		c.addSubscriber,
		func() error { return c.launch(ctx, "osmo-mgw", "listen on", "osmo-mgw", "-c", "osmo-mgw.cfg") },
		func() error { return c.startPSAPs(ctx) },
		func() error {
			return c.launch(ctx, "ecallctl", "msg=ready", "ecallctl", "serve", "--config", "ecallctl.yaml")
		},
		func() error {
			return c.launch(ctx, "osmo-msc", "received ID_GET", "env", "LD_PRELOAD="+c.preload, "osmo-msc", "-c", "osmo-msc.cfg")
		},
		func() error { return startConnector(ctx, c.path("handler.sock"), c.testAddresses) },
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

var modes = map[routing.Modem]string{routing.ModemPull: "pull", routing.ModemPush: "push", routing.ModemNone: "voice"}

// startPSAPs starts a test PSAP at each test address of the plan.
func (c *core) startPSAPs(ctx context.Context) error {
	snapshot, err := routing.ReadDir(c.path("plan"))
	if err != nil {
		return err
	}
	plan, problems := routing.Load(snapshot)
	if plan == nil {
		return fmt.Errorf("the plan cannot be read: %v", problems)
	}
	for _, psap := range plan.PSAPs() {
		c.testAddresses[strings.TrimPrefix(sip.AddressOf(psap.TestURI).User, "+")] = psap.TestURI
		_, address, _ := strings.Cut(psap.TestURI, "@")
		if err := c.launch(ctx, psap.ID, "listening", "ecallctl", "psap", "--sip", address, "--mode", modes[psap.Modem], "--json"); err != nil {
			return err
		}
	}
	return nil
}

// launch starts a program, and waits until its log holds a sign that it is ready.
func (c *core) launch(ctx context.Context, name, ready string, words ...string) error {
	log, err := os.Create(c.path(name + ".log"))
	if err != nil {
		return err
	}
	defer log.Close()
	p := &program{name, c.command(words...), make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.SysProcAttr.Setpgid = log, log, true
	if err := p.cmd.Start(); err != nil {
		return err
	}
	c.programs = append(c.programs, p)
	go func() {
		_ = p.cmd.Wait() // Its log says more.
		close(p.exited)
	}()
	return c.await(ctx, name+" to start", func() bool { return strings.Contains(c.log(name), ready) })
}

func (c *core) log(name string) string {
	content, _ := os.ReadFile(c.path(name + ".log")) // launch has made it.
	return string(content)
}

func (c *core) await(ctx context.Context, what string, done func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for ; !done(); time.Sleep(20 * time.Millisecond) {
		for _, p := range c.programs {
			select {
			case <-p.exited:
				return fmt.Errorf("%s has ended:\n%s", p.name, c.log(p.name))
			case <-ctx.Done():
				return fmt.Errorf("waiting for %s: %w", what, ctx.Err())
			default:
			}
		}
	}
	return nil
}

func (c *core) addSubscriber() error {
	commands, err := os.ReadFile(c.path("subscriber.vty"))
	if err != nil {
		return err
	}
	console, err := net.DialTimeout("tcp", c.host+":4258", patience)
	if err != nil {
		return err
	}
	defer console.Close()
	_ = console.SetDeadline(time.Now().Add(patience)) // It fails only on a closed connection.
	if _, err := console.Write(append(commands, "exit\n"...)); err != nil {
		return err
	}
	_, err = io.Copy(io.Discard, console)
	return err
}

func (c *core) stop() {
	for _, p := range c.programs {
		_ = p.cmd.Process.Kill() // It may have ended already.
		<-p.exited
	}
}
