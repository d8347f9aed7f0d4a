package probe

import "cmp"

// reasonAdvice speaks to whoever is on duty, and so names the settings of a node.
var reasonAdvice = map[Reason]string{
	InvalidOptions: "read the detail. A node with no SIP listener needs `probes.via`",
	UnsafeTarget:   "get a real test address from the PSAP, and put it in `test_uri`",
	LocalError:     "raise the limit on open files, or set `probes.media_ip` to an address that can reach the PSAP",
	Overloaded:     "probe again. If it recurs, find what starves the machine, or lower `probes.concurrency`",
	Cancelled:      "probe again. Unless a signal or a shutdown stopped it, raise `probes.timeout`",
	NoCodec:        "install the library that the detail names, or ask the PSAP which codecs its test address takes",
	NoExtension:    "ask the PSAP for a test address that does not require the extension which the detail names",
	NoCredentials:  "give the probe a user and password, or check the SIM's `k` and `opc` and its entry in the HLR",

	Unreachable: "check that the first hop, `probes.via`, is running and can be reached",
	Forbidden:   "add the probing node's address to the first hop's `sip.allow`",
	NoRoute:     "check the PSAP's id, `test_uri` and classes, and that the first hop runs the same plan",
	BadRedirect: "probe a `tel:` test address through the proxy",
	WrongPSAP:   "have the hops before ecallctl pass the `Ecall-Probe` header on",
	Bypassed: "tell the PSAPs. Make the MSC hand emergency calls to ecallctl, and list the SIM's number as the trunk shows it. " +
		"Then run this test route by hand, which resumes the schedule",
	LostFlag: "check the MSC's routing numbers against `numbering.yaml`, or that the tap sees this A link",

	PSAPUnreachable: "see whether real calls to the PSAP fail too, and if so ring it. Then check DNS and firewalls for its `test_uri`",
	NoAnswer:        "ask the PSAP whether its test address answers by itself, and how soon",
	Busy:            "probe again, and ask the PSAP how many test calls it takes at once",
	Rejected:        "take the final status and the signalling to the PSAP",
	BadSDP:          "take the answer's session description to the PSAP",
	NoMedia:         "let RTP pass firewalls and NAT between the node and the PSAP, both ways. Check `probes.media_ip`",
	HungUp:          "see in the signalling who sent the BYE, and ask them why",
	ModemOnVoice:    "ordinary callers may hear a modem: drain the PSAP, then correct its `modem` and `classes` in the plan",
	AckLost:         "check the PSAP's Contact and the Record-Route in the signalling: one may be an inside address",
	NotCleared:      "ask the PSAP whether the call is still up, and check its Contact and the Record-Route in the signalling",
	BusyWithAck:     "tell the PSAP that the data arrives, but nobody can talk",

	NoStart: "play the downlink. If it is silent, ask the PSAP whether its modem is on and, in push mode, hears INITIATION. " +
		"If its tones are chopped, look for an echo canceller",
	NoSync:      "have the PSAP check that it hears the uplink. If it does, look for an echo canceller",
	NoModemAck:  "look for an echo canceller or a low-rate codec on the path. Another maker's modem needs its own tables",
	NoAck:       "find the hop that drops body parts, or set the PSAP's `ng_ecall` to `no`",
	WrongAck:    "find the hop that rewrites `Content-ID`",
	MSDRejected: "find the hop that alters binary bodies, or ask the PSAP which MSD versions it takes",
	NoUpdate:    "have the hops pass INFO on",

	CancellerActive: "tell the trunk's owner that it ignores the request. Meanwhile `ecallctl remedies` finds what to put in the PSAP's `echo`",
}

// faultAdvice serves a reason that needs none of its own.
var faultAdvice = map[Fault]string{
	FaultProber:  "read the detail, and mend the probe's settings",
	FaultRouting: "check the hops between the prober and the PSAP, and the plan",
	FaultCall:    "see whether real calls to the PSAP fail too, and take the signalling to the PSAP",
	FaultMSD:     "tell the PSAP that calls connect, but the vehicle's data is not confirmed",
}

// Advice says what to do next, without a last full stop. Names of settings stand
// between backquotes. It is empty for [OK].
func (r Reason) Advice() string { return cmp.Or(reasonAdvice[r], faultAdvice[r.Fault()]) }
