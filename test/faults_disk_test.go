package test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// smallDisk puts the node's data folder on a disk of its own.
func (d *drill) smallDisk() (fill, free func()) {
	const size = 32 << 20
	testkit.Check(d.t, os.Mkdir(d.data, 0o700))
	output(d.t, exec.Command("mount", "-t", "tmpfs", "-o", fmt.Sprint("size=", size), "tmpfs", d.data))
	d.t.Cleanup(func() { output(d.t, exec.Command("umount", "--lazy", d.data)) })
	ballast := filepath.Join(d.data, "ballast")
	fill = func() {
		if err := os.WriteFile(ballast, make([]byte, size+1), 0o600); !errors.Is(err, syscall.ENOSPC) {
			d.t.Fatalf("filling the disk: %v", err)
		}
	}
	return fill, func() { testkit.Check(d.t, os.Remove(ballast)) }
}

const (
	storeUp          = `ecallctl_store_up{store="local"}`
	decisionsDropped = `ecallctl_decision_log_dropped_total{reason="write-failed"}`
)

func (d *drill) awaitFullDisk() {
	d.t.Helper()
	d.awaitMetric(decisionsDropped, 1)
	testkit.Eventually(d.t, "the store to fail", func() bool { return d.isZero(storeUp) })
	d.endure()
}

// awaitRoom waits until the node writes again, with no restart.
func (d *drill) awaitRoom() {
	d.t.Helper()
	d.awaitMetric(storeUp, 1)
	d.awaitMetric("ecallctl_decision_log_written_total", d.metric("ecallctl_decision_log_written_total")+1)
	d.countDecisions()
	d.endure()
}

func diskFills(t *testing.T) {
	needSandbox(t)
	d := newDrill(t).prepare("")
	fill, free := d.smallDisk()
	d.start()
	d.call(proxiedUDP, redirectedUDP)
	fill()
	d.awaitFullDisk()
	d.Kill()
	d.start()
	d.awaitFullDisk()

	// What the operator changes meanwhile works at once, and is stored later.
	d.run("drain", "north-tcp")
	revision := d.reload(1)
	free()
	d.awaitRoom()
	d.Kill()
	d.checkStore()
	d.start()
	if got, live := d.healthOf("north-tcp"), d.status().Plan.Revision; got.State != health.Drained || live != revision {
		t.Errorf("the drained PSAP is %+v, and revision %s is live in place of %s", got, live, revision)
	}
	d.loseNone()
}

func diskFullAtFirstStart(t *testing.T) {
	needSandbox(t)
	d := newDrill(t).prepare("")
	fill, free := d.smallDisk()
	fill()
	d.start()
	d.call(proxiedUDP, redirectedUDP)
	d.awaitFullDisk()
	d.Kill()
	d.start()
	d.awaitFullDisk()
	free()
	d.awaitRoom()
	testkit.Eventually(t, "the admin token to work", func() bool {
		_, err := d.try("drain", "north-tcp")
		return err == nil
	})
	d.loseNone()
}
