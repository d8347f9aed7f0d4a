package proxy

import (
	"testing"

	"github.com/ecallctl/ecallctl/ecctl"
)

// These headers are from a call through the first release, whose tokens have version 1.
// They name the two ends' addresses, so the test has to use those.
const (
	releasedSecret   = "a secret of the released node"
	releasedCallID   = "c12fc4582da8"
	releasedFrom     = "<sip:+447700900321@msc.example>;tag=" + releasedCallID
	releasedTo       = "<urn:service:sos.ecall.automatic>;tag=psap"
	releasedToCaller = "1.MXxVRFAgMTI3Ljg0LjAuMSAyNTA2MSAwfGRpc2FibGV8fHx8Znw.ZA7QJDgf8qkPrsNd"
	releasedToPSAP   = "1.MHxVRFAgMTI3Ljg0LjAuMiAyNTA2MyAwfGRpc2FibGV8fHx8Znw.foUIlr5QCWevINYZ"
	releasedBranch   = "z9hG4bKpYaGrn2R4vn3WWlq"
	releasedViaToken = "1.MXxVRFAgMTI3Ljg0LjAuMSAyNTA2MSAwfGRpc2FibGV8fFVEUCAxMjcuODQuMC4yIDI1MDYzIDB8REpMUkxPfHR8.MPXkoc8XZoGT0dZy"
	releasedVia      = "SIP/2.0/UDP 127.84.0.1:25061;branch=z9hG4bK7890cbf7a6bf"
)

func TestCallsOutliveAnUpgrade(t *testing.T) {
	caller, psap := newPeerOn(t, "127.84.0.1:25061"), newPeerOn(t, "127.84.0.2:25063")
	r := newRigAt(t, "127.0.0.1:0", Config{}, Dependencies{Secret: []byte(releasedSecret)}, routesTo(ecctl.Disable, psap.uri("a")))
	proxy := r.Addr().String()
	route := func(token string) string { return "<sip:" + proxy + ";lr;ecall=" + token + ">" }
	dialog := "From: " + releasedFrom + "\r\nCall-ID: " + releasedCallID + "\r\nCSeq: 1 INVITE\r\n"

	// A call that rang is answered. Its caller gets what the old release would have sent.
	psap.send(proxy, "SIP/2.0 200 OK\r\nVia: SIP/2.0/UDP "+proxy+";branch="+releasedBranch+";ecall="+releasedViaToken+"\r\nVia: "+releasedVia+
		"\r\nRecord-Route: "+route(releasedToCaller)+"\r\nTo: "+releasedTo+"\r\n"+dialog+"Contact: <"+psap.uri("psap")+">\r\n\r\n")
	equal(t, "Record-Route", caller.expect("200 INVITE").get("Record-Route"), route(releasedToPSAP))

	car := &call{peer: caller, proxy: proxy, id: releasedCallID, from: releasedFrom, to: releasedTo, remote: psap.uri("psap"), route: route(releasedToPSAP), cseq: 1}
	desk := &call{peer: psap, proxy: proxy, id: releasedCallID, from: releasedTo, to: releasedFrom, remote: caller.uri("car"), route: route(releasedToCaller)}
	car.exchange("BYE", psap)
	desk.exchange("BYE", caller)

	// An INVITE that is repeated across the upgrade stays one transaction at the PSAP.
	caller.send(proxy, "INVITE "+sos+" SIP/2.0\r\nVia: "+releasedVia+"\r\nTo: <"+sos+">\r\n"+dialog+"\r\n")
	invite := psap.expect("INVITE")
	equal(t, "branch and Record-Route", []string{invite.TopVia().Branch(), invite.get("Record-Route")}, []string{releasedBranch, route(releasedToCaller)})
}
