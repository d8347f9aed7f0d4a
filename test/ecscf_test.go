package test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine/decisionlog"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/probe"
	"github.com/ecallctl/ecallctl/setup"
)

// The path of an NG-eCall in an IMS core, with Kamailio as the E-CSCF:
//
//	probe -> Kamailio -> ecallctl: 300
//	                  -> the first PSAP: busy
//	                  -> the second PSAP: 200, MSD acknowledged, INFO for another
func TestKamailioAsECSCF(t *testing.T) {
	kamailio := testkit.Peer(t, "kamailio", "kamailio")
	busy, busyCalls := startNGPSAP(t, probe.PSAPConfig{Misbehave: probe.BusyWithAcknowledgement})
	free, freeCalls := startNGPSAP(t, probe.PSAPConfig{RequestMSD: true})

	dir := t.TempDir()
	plan := filepath.Join(dir, "plan")
	testkit.WriteFile(t, filepath.Join(plan, "cells.csv"), "rat,mcc,mnc,area,cell,region\neutran,001,01,100,7,north\n")
	testkit.WriteFile(t, filepath.Join(plan, "psaps.csv"), fmt.Sprintf(`id,regions,classes,priority,uri,modem,ng_ecall,echo,test_uri
first,north,ecall-automatic,1,sip:live@%[1]s,pull,yes,disable,sip:test@%[1]s
second,north,ecall-automatic,2,sip:live@%[2]s,pull,yes,disable,sip:test@%[2]s
national,*,emergency,1,sip:live@%[1]s,none,no,keep,
`, busy, free))

	lrf, ecscf := startNode(t, "", "--plan", plan), testkit.FreeAddr(t)
	// Until Kamailio listens, the probe's retransmissions wait for it.
	testkit.Start(t, exec.Command(kamailio, "-f", "testdata/ecscf.cfg", "-DD", "-E", "-Y", dir,
		"-l", "udp:"+ecscf, "-A", `LRF="sip:`+lrf.redirect+`"`))

	cell, err := setup.ParseCell("eutran:001-01-100-7")
	testkit.Check(t, err)
	result := probe.Run(t.Context(), probe.Options{
		Via: ecscf, Transport: "udp", Kind: probe.NG, Cell: cell,
		NoFallback: true, ExpectUpdate: true, AnswerTimeout: testkit.Patience,
	})
	if !result.OK || !result.MSDDelivered || result.Updates != 1 {
		t.Fatalf("%s: %s\n%+v", result.Reason, result.Detail, result.Transcript)
	}
	for status, calls := range map[int]<-chan probe.PSAPCall{486: busyCalls, 200: freeCalls} {
		testkit.Eventually(t, "the PSAP's report", func() bool { return len(calls) > 0 })
		if call := <-calls; call.Status != status || call.URI != ecflags.Test.URN() || !strings.EqualFold(call.Hex, result.MSD) {
			t.Errorf("the PSAP that should answer %d saw %+v", status, call)
		}
	}

	testkit.Eventually(t, "the decision in the log", func() bool {
		file, err := os.Open(filepath.Join(lrf.data, decisionlog.FileName))
		testkit.Check(t, err)
		defer file.Close()
		for decision, err := range decisionlog.Read(file) {
			if err == nil && decision.Call.CallID == result.CallID {
				return decision.Region == "north" && decision.Call.MSD != nil
			}
		}
		return false
	})
}

func startNGPSAP(t *testing.T, config probe.PSAPConfig) (addr string, calls <-chan probe.PSAPCall) {
	t.Helper()
	ended := make(chan probe.PSAPCall, 8)
	config.OnCall = func(call probe.PSAPCall) { ended <- call }
	psap, err := probe.ListenPSAP("127.0.0.1:0", config)
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, psap.Shutdown(context.Background())) })
	return psap.Addr().String(), ended
}
