package ecctl_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

var sender = ecctl.H248Sender{Version: 1, MID: "[192.0.2.1]:2944"}

func ExampleH248Sender_ModifyEchoOff() {
	controller := ecctl.H248Sender{Version: 1, MID: "<mgc.example>"}
	termination := ecctl.H248Termination{Context: "2000", ID: "tdm/1/5"}
	audit, _ := controller.Audit(7, termination)
	fmt.Print(string(audit))

	replies, _ := ecctl.ParseH248([]byte(`!/1 <mgw.example> P=7{C=2000{AV=tdm/1/5{M{O{MO=SR,tdmc/ec=on,tdmc/gain=2}}}}}`))
	modify, _ := controller.ModifyEchoOff(8, replies[0].Circuits(termination)[0])
	fmt.Print(string(modify))
	// Output:
	// MEGACO/1 <mgc.example>
	// Transaction = 7 { Context = 2000 { AuditValue = tdm/1/5 { Audit { Media } } } }
	// MEGACO/1 <mgc.example>
	// Transaction = 8 { Context = 2000 { Modify = tdm/1/5 { Media { Stream = 1 { LocalControl { MO = SR, tdmc/gain = 2, tdmc/ec = off } } } } } }
}

func TestEchoOffWithoutAnAuditLeavesACallItsAudio(t *testing.T) {
	for context, want := range map[string]string{"5": "{ Mode = SendReceive, tdmc/ec = off }", "-": "{ tdmc/ec = off }"} {
		if request, err := sender.EchoOff(1, ecctl.H248Termination{Context: context, ID: "tdm/1"}); !strings.Contains(string(request), want) {
			t.Errorf("context %s gave %s, %v", context, request, err)
		}
	}
}

// sentBack tells for each circuit of a reply what would be sent, or why nothing.
func sentBack(t *testing.T, asked ecctl.H248Termination, actions string) string {
	replies, err := ecctl.ParseH248([]byte("!/1 mgw P=1{" + actions + "}"))
	testkit.Check(t, err)
	var results []string
	for _, circuit := range replies[0].Circuits(asked) {
		request, err := sender.ModifyEchoOff(2, circuit)
		switch _, action, _ := strings.Cut(string(request), "Context = "); {
		case err != nil:
			results = append(results, err.Error())
		case circuit.EchoOff:
			results = append(results, "off already")
		default:
			short := strings.NewReplacer(" ", "", "Modify=", "", "Media{", "", "Stream=", "", "LocalControl{", "")
			results = append(results, short.Replace(short.Replace(strings.TrimRight(action, " }\n"))))
		}
	}
	return strings.Join(results, " | ")
}

func TestADescriptorIsSentBackWholeOrNotAtAll(t *testing.T) {
	for media, want := range map[string]string{
		"M{TS{SI=IV},ST=3{O{MO=RC,RV=ON,tdmc/ec=ON,nt/jit=40},L{v=0}}}": "5{t/1{3{MO=RC,RV=ON,nt/jit=40,tdmc/ec=off",
		"Media{LocalControl{Mode=Loopback ; why\n}}":                    "5{t/1{1{Mode=Loopback,tdmc/ec=off",
		`M{O{MO=SR,x/list=[1, 1,"a,b"],x/text="};="}}`:                  `5{t/1{1{MO=SR,x/list=[1,1,"a,b"],x/text="};=",tdmc/ec=off`,
		"M{ST=1{O{MO=IN}},ST=2{O{MO=SO,tdmc/ec=on}}}":                   "5{t/1{2{MO=SO,tdmc/ec=off",
		"M{O{MO=SR,TDMC/EC=OFF}}":                                       "off already",

		"M{ST=1{O{MO=SR}},ST=2{O{MO=SR}}}":  "none of its streams has tdmc/ec",
		"M{O{tdmc/ec=on}}":                  "its LocalControl descriptor does not give one Mode",
		"M{O{MO=SR,MO=IN}}":                 "its LocalControl descriptor does not give one Mode",
		"M{TS{SI=IV}}":                      "the gateway did not give one LocalControl descriptor",
		"SA{nt/os=1}":                       "the gateway did not give one Media descriptor",
		"M{O{MO=SR,x/y={1,2}}}":             `its LocalControl descriptor gives alternatives for "x/y"`,
		"M{O{MO=SR,x/y=1,X/Y=2}}":           `its LocalControl descriptor gives alternatives for "X/Y"`,
		"M{O{MO=SR,x/y=[1:9]}}":             "its LocalControl descriptor has a property with no definite value",
		"M{O{MO=SR,x/y>1}}":                 "its LocalControl descriptor has a property with no definite value",
		"M{O{MO=SR,x/y=$}}":                 "its LocalControl descriptor has a property with no definite value",
		`M{O{MO=SR,tdmc/ec=on}},ER=510{""}`: "H.248 error 510",
	} {
		if got := sentBack(t, ecctl.H248Termination{Context: "5", ID: "t/1"}, "C=5{AV=t/1{"+media+"}}"); got != want {
			t.Errorf("%s:\ngot  %s\nwant %s", media, got, want)
		}
	}
}

func TestAWildcardIsAnsweredCircuitByCircuit(t *testing.T) {
	for actions, want := range map[string]string{
		"C=5{AV=t/9/1{M{O{MO=SR}}}},C=6{AV=T/9/2{M{O{MO=SO}}},AV=t/8/1{M{O{MO=SR}}}},C=-{AV=t/9/3{M{O{MO=IN}}}}": "5{t/9/1{1{MO=SR,tdmc/ec=off | 6{T/9/2{1{MO=SO,tdmc/ec=off",
		"C=*{AV=t/9/*{M{O{MO=SR}}}}":   "the gateway answered for all its matches at once, and not for each",
		"C=*{W-AV=t/9/*{M{O{MO=SR}}}}": "",
	} {
		if got := sentBack(t, ecctl.H248Termination{Context: "*", ID: "t/9/*"}, actions); got != want {
			t.Errorf("%s:\ngot  %s\nwant %s", actions, got, want)
		}
	}
}

func readVectors[T any](t testing.TB, name string) (vectors []T) {
	data, err := os.ReadFile("testdata/" + name)
	testkit.Check(t, err)
	testkit.Check(t, json.Unmarshal(data, &vectors))
	return vectors
}

type h248Vector struct {
	Name, Text string
	Compact    string `json:"megaco_compact"`
}

// summary tells all that is read from a message, and what we would answer.
func summary(message string) string {
	transactions, err := ecctl.ParseH248([]byte(message))
	if refusal, ok := errors.AsType[*ecctl.H248Error](err); ok {
		return fmt.Sprint("message error ", refusal.Code)
	} else if err != nil {
		return "malformed"
	}
	var words []string
	for _, t := range transactions {
		words = append(words, [...]string{ecctl.H248Request: "request", ecctl.H248Reply: "reply", ecctl.H248Pending: "pending"}[t.Kind], fmt.Sprint(t.ID))
		if t.Error != nil {
			words = append(words, fmt.Sprint("error ", t.Error.Code))
		}
		if _, answer, owed := strings.Cut(string(sender.Answer(t)), "\n"); owed {
			words = append(words, "->", strings.TrimSpace(answer))
		}
	}
	return strings.ToLower(strings.Join(words, " "))
}

func TestParseH248ReadsWhatMegacoWrites(t *testing.T) {
	refusedRequest := func(id int) string {
		return fmt.Sprintf(`request %d -> reply = %[1]d { error = 501 { "not implemented" } }`, id)
	}
	want := map[string]string{
		"modify-ec-off": refusedRequest(1001), "modify-ec-off-v2": refusedRequest(1002), "modify-ec-on-compact-v3": refusedRequest(1003),
		"add-ec-off": refusedRequest(1004), "audit-request": refusedRequest(1005), "odd-value": refusedRequest(1008),
		"bad-no-localcontrol": refusedRequest(1006), "bad-no-mid": "malformed", "error-message": "message error 406",
		"audit-reply": "reply 1005", "reply-ok": "reply 1001", "reply-sent-by-megaco": "reply 1001", "servicechange-reply": "reply 1",
		"reply-error-command": "reply 1001 error 445", "reply-error-context": "reply 1001 error 411", "reply-error-transaction": "reply 1001 error 403",
		"pending": "pending 1001", "response-ack": "", "reply-immack": "reply 1001 -> transactionresponseack { 1001 }",
		"servicechange": "request 1 -> reply = 1 { context = - { servicechange = root } }",
	}
	for _, v := range readVectors[h248Vector](t, "h248.json") {
		for _, text := range []string{v.Text, v.Compact, strings.ToLower(v.Text)} {
			if got := summary(text); text != "" && got != want[v.Name] {
				t.Errorf("%s: got %q, want %q from\n%s", v.Name, got, want[v.Name], text)
			}
		}
	}
}

func TestParseH248IsNotMisled(t *testing.T) {
	for body, want := range map[string]string{
		"P=1{C=2{MF=a/1}} PN=2{} P=3{ER=510{}}":                       "reply 1 pending 2 reply 3 error 510",
		"; ER=400{}\nP=1{ ; } \"\nC=2{MF=a/1}} ; end":                 "reply 1",
		`P=1{ER=500{"a } ; , { b"}}`:                                  "reply 1 error 500",
		"P=1{C=2{MF=a/1{M{L{\ns=\"; ER=400{ \\} \n}}}}}":              "reply 1",
		"P=1{C=2{MF=a/1,MF=a/2{ER=430{}}}}":                           "reply 1 error 430",
		"P=1{C=2{AV=a/1{M{O{x/y=[1,2],x/z={3,4}}},DM=d{(0|[1-7])}}}}": "reply 1",
		"T=5{C=9{N=a/1{OE=1{al/on}}}}":                                "request 5 -> reply = 5 { context = 9 { notify = a/1 } }",
		"P=1{C=2{MF=a/1}":                                             "malformed",
		"P=4294967296{}":                                              "malformed",
		"P=1":                                                         "malformed",
		"":                                                            "malformed",
		"P=1" + strings.Repeat("{a", 60000):                           "malformed",
	} {
		if got := summary("!/2 MTP{0A0B} " + body); got != want {
			t.Errorf("%.80q: got %q, want %q", body, got, want)
		}
	}
}

func TestEchoOffLetsNoOtherCommandIn(t *testing.T) {
	for _, bad := range []ecctl.H248Termination{
		{Context: "1", ID: "tdm/1, Subtract = *"}, {Context: "1", ID: "tdm/1\n"}, {Context: "1", ID: "$"}, {Context: "1"},
		{Context: "1", ID: strings.Repeat("a", 65)}, {Context: "1 { Subtract = * }", ID: "a"}, {Context: "$", ID: "a"},
		{Context: "0", ID: "a"}, {Context: "4294967295", ID: "a"}, {ID: "a"},
	} {
		if request, err := sender.EchoOff(1, bad); err == nil {
			t.Errorf("%q gave %s", bad, request)
		}
	}
	for _, bad := range []ecctl.H248Sender{{Version: 4, MID: "a"}, {Version: 1}, {Version: 1, MID: "a T=1{}"}} {
		if request, err := bad.EchoOff(1, ecctl.H248Termination{Context: "1", ID: "a"}); err == nil {
			t.Errorf("%v gave %s", bad, request)
		}
	}
}

func TestParseH248IgnoresLayoutAndRefusesACutMessage(t *testing.T) {
	space := rapid.SampledFrom([]string{"", " ", "\t", "\r\n", " ; a \"{ comment\n"})
	testkit.Property(t, func(t *rapid.T) {
		id, code := rapid.Uint32().Draw(t, "id"), rapid.IntRange(400, 599).Draw(t, "code")
		text := rapid.StringMatching(`[ !#-~]{0,20}`).Draw(t, "text")
		var message strings.Builder
		message.WriteString("MEGACO/3 [2001:db8::1]:2944 ")
		tokens := strings.Fields(fmt.Sprintf("Reply = %d { Context = 7 { Modify = tdm/1 , Modify = tdm/2 { Error = %d {", id, code))
		for _, token := range append(tokens, `"`+text+`"`, "}", "}", "}", "}") {
			message.WriteString(space.Draw(t, "space") + token)
		}
		got, err := ecctl.ParseH248([]byte(message.String()))
		if err != nil || len(got) != 1 || got[0].ID != id || *got[0].Error != (ecctl.H248Error{Code: code, Text: text}) {
			t.Fatalf("%q gave %v, %v", message.String(), got, err)
		}
		if cut := message.String()[:rapid.IntRange(0, message.Len()-1).Draw(t, "cut")]; summary(cut) != "malformed" {
			t.Fatalf("%q was taken for whole", cut)
		}
	})
}

func FuzzParseH248(f *testing.F) {
	for _, v := range readVectors[h248Vector](f, "h248.json") {
		f.Add([]byte(v.Text))
		f.Add([]byte(v.Compact))
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		transactions, _ := ecctl.ParseH248(message)
		for _, transaction := range transactions {
			for _, circuit := range transaction.Circuits(ecctl.H248Termination{Context: "*", ID: "*"}) {
				request, err := sender.ModifyEchoOff(1, circuit)
				if read, unreadable := ecctl.ParseH248(request); err == nil && (unreadable != nil || len(read) != 1) {
					t.Errorf("we send %q, which reads as %v, %v", request, read, unreadable)
				}
			}
			answer := sender.Answer(transaction)
			if answer == nil {
				continue
			}
			// An answer that asked for another would go back and forth for ever.
			read, err := ecctl.ParseH248(answer)
			if err != nil || len(read) > 1 || len(read) == 1 && (read[0].ID != transaction.ID || sender.Answer(read[0]) != nil) {
				t.Errorf("we answer %q, which reads as %v, %v", answer, read, err)
			}
		}
	})
}
