package sipstack

import (
	"bytes"
	"testing"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

func listen(t *testing.T, options Options) *Stack {
	t.Helper()
	s, err := Listen("127.0.0.1:0", options)
	testkit.Check(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func dialogAgent(s *Stack, transport Transport) *sipgo.DialogUA {
	return &sipgo.DialogUA{Client: s.Client(), ContactHDR: sip.ContactHeader{Address: hopAt(transport, s.Addr()).URI()}}
}

func TestSipgoDialogToURNWithLargeBody(t *testing.T) {
	for _, transport := range []Transport{UDP, TCP} {
		t.Run(string(transport), func(t *testing.T) {
			body := bytes.Repeat([]byte("\x00\r\n--"), 8000)
			callee, caller := listen(t, Options{}), listen(t, Options{})
			caller.Start(Handlers{})
			var session *sipgo.DialogServerSession
			callee.Start(Handlers{Request: func(req *sip.Request, _ []byte) {
				if req.IsAck() {
					_ = session.ReadAck(req, nil)
					return
				}
				tx, _ := callee.Accept(req)
				if !req.IsInvite() {
					_ = session.ReadBye(req, tx)
					return
				}
				session, _ = dialogAgent(callee, transport).ReadInvite(req, tx)
				go session.Respond(sip.StatusOK, "OK", req.Body()) //nolint:errcheck // The caller sees the result.
			}})

			urn, err := ParseURI("urn:service:test.sos.ecall")
			testkit.Check(t, err)
			invite := NewRequest(sip.INVITE, urn, hopAt(UDP, caller.Addr()).URI())
			invite.SetBody(body)
			invite.SetTransport(string(transport))
			invite.SetDestination(callee.Addr().String())
			dialog, err := dialogAgent(caller, transport).WriteInvite(t.Context(), invite)
			testkit.Check(t, err)
			testkit.Check(t, dialog.WaitAnswer(t.Context(), sipgo.AnswerOptions{}))
			if !bytes.Equal(dialog.InviteResponse.Body(), body) {
				t.Error("the body changed on its way there and back")
			}
			testkit.Check(t, dialog.Ack(t.Context()))
			testkit.Check(t, dialog.Bye(t.Context()))

			uri := hopAt(transport, caller.Addr()).URI()
			if status, err := callee.Ping(t.Context(), uri.String()); status != sip.StatusNotImplemented {
				t.Errorf("Ping = %d, %v; want 501", status, err)
			}
		})
	}
}
