package node

import (
	"context"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/node/config"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
)

func TestARestartedNodeAnswersBeforeItAsksRedis(t *testing.T) {
	cfg := config.Config{Data: t.TempDir(), Plan: t.TempDir(), PolicyDeadline: testkit.Patience}
	cfg.Redirect.Listen, cfg.HTTP.Listen = testkit.FreeAddr(t), "127.0.0.1:0"
	testkit.Check(t, plantest.Small(t, nil).WriteDir(cfg.Plan))
	log := slog.New(slog.DiscardHandler)
	first, err := Start(t.Context(), cfg, log)
	testkit.Check(t, err)
	testkit.Eventually(t, "the folder in the history", func() bool { return len(first.plans.State().History) > 0 })
	testkit.Check(t, first.Shutdown())

	frozen, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	cfg.Redis.URL = "redis://" + frozen.Addr().String()
	started := make(chan *Service, 1)
	go func() {
		s, err := Start(t.Context(), cfg, log)
		if err != nil {
			t.Error(err)
			frozen.Close()
		}
		started <- s
	}()
	asking, err := frozen.Accept()
	testkit.Check(t, err)
	defer func() {
		asking.Close()
		frozen.Close()
		testkit.Check(t, (<-started).Shutdown())
	}()

	// It is sent once, so the listener must be there already.
	caller := testkit.ListenUDP(t, "127.0.0.1")
	caller.Send(netip.MustParseAddrPort(cfg.Redirect.Listen), strings.Join([]string{
		"INVITE urn:service:sos SIP/2.0", "Via: SIP/2.0/UDP " + caller.Addr().String() + ";branch=z9hG4bK1",
		"From: <sip:a@ims.example>;tag=1", "To: <urn:service:sos>", "Call-ID: 1", "CSeq: 1 INVITE", "Content-Length: 0", "", "",
	}, "\r\n"))
	if answer, _ := caller.Receive(); !strings.HasPrefix(answer, "SIP/2.0 300") {
		t.Errorf("the answer is %s", answer)
	}
}

func TestABugInBackgroundWorkDoesNotEndIt(t *testing.T) {
	s := start(t, config.Config{})
	again := make(chan struct{})
	s.every(syncInterval, func(ctx context.Context) {
		select {
		case again <- struct{}{}:
		case <-ctx.Done():
		}
		panic("on purpose")
	})
	<-again
	<-again
}

func TestAnInterruptionEndsOnlyTheWorkUnderWay(t *testing.T) {
	var checks interruptible
	checks.interrupt()
	for range 2 {
		checks.of(func(ctx context.Context) {
			before := ctx.Err()
			if checks.interrupt(); before != nil || ctx.Err() == nil {
				t.Errorf("before it the error is %v, and after it %v", before, ctx.Err())
			}
		})(t.Context())
	}
}
