package probe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/bsc"
	"github.com/ecallctl/ecallctl/internal/sip/media"
)

const (
	// nodeTimeout limits a question to the node.
	nodeTimeout = 10 * time.Second
	// arrivalWait is how long a call may take to show among a cluster's recent calls.
	arrivalWait = 10 * time.Second
	arrivalPoll = 200 * time.Millisecond
)

// categories holds the service category that a vehicle sends (TS 24.008 10.5.4.33).
var categories = map[ecflags.Class]ecflags.Category{
	ecflags.Manual: ecflags.BitManual, ecflags.Automatic: ecflags.BitAutomatic, ecflags.Ambiguous: ecflags.BitManual | ecflags.BitAutomatic,
}

// mobile is the state of a probe in front of an MSC.
type mobile struct {
	*vehicle
	// before is what the node knew before the call.
	before Listing
	// dialled tells that the MSC got the setup.
	dialled bool
}

func (v *vehicle) runThroughMSC(ctx context.Context) verdict {
	m := &mobile{vehicle: v}
	setup, end := m.chooseSetup(ctx)
	if end.reason != OK {
		return end
	}
	end = m.place(ctx, setup)
	if !m.dialled || !m.before.Listed {
		return end
	}
	return m.judgeArrival(ctx, end)
}

func (m *mobile) askNode(ctx context.Context) (Listing, error) {
	if m.options.Node == nil {
		return Listing{}, errors.New("no node was given")
	}
	ctx, cancel := context.WithTimeout(ctx, nodeTimeout)
	defer cancel()
	return m.options.Node(ctx, m.options.MSC.IMSI, m.options.number())
}

// chooseSetup applies the safety rules.
func (m *mobile) chooseSetup(ctx context.Context) (bsc.Setup, verdict) {
	o := m.options
	var err error
	m.before, err = m.askNode(ctx)
	number := cmp.Or(o.number(), m.before.TestNumber)
	switch {
	case o.EmergencySetup && !o.MSC.AllowEmergencySetup:
		return bsc.Setup{}, failed(UnsafeTarget, "an emergency setup reaches a call taker if the core bypasses ecallctl: agree on it with the PSAPs, then set allow_emergency_setup: true beside the IMSI")
	case err != nil && o.number() == "":
		return bsc.Setup{}, failed(LocalError, "the live plan says what may be dialled, but %v", err)
	case o.EmergencySetup && !m.before.Listed:
		return bsc.Setup{}, failed(UnsafeTarget, "an emergency setup from %s would reach a call taker: list it under probe_identities in the live plan's numbering.yaml", o.MSC.IMSI)
	case o.EmergencySetup:
		return bsc.Setup{Category: categories[o.Class]}, passed
	case !numberSyntax.MatchString(number):
		return bsc.Setup{}, failed(InvalidOptions, "the live plan has no test number that a mobile can dial: add one to test_numbers in numbering.yaml")
	case m.before.Live || o.number() != "" && isLive("tel:"+number, o.EmergencyNumbers):
		return bsc.Setup{}, failed(UnsafeTarget, "%s may be an emergency number, which a probe never dials through an MSC: use an emergency setup", number)
	}
	return bsc.Setup{Number: number}, passed
}

func (m *mobile) place(ctx context.Context, setup bsc.Setup) verdict {
	config, _ := m.options.MSC.config() // Validate has checked it, and the codec.
	config.Codec, _ = media.ParseCodec(cmp.Or(m.options.Codec, media.GSM.Label()))
	config.Cell, config.Trace = cmp.Or(m.options.Cell, config.Cell), m.transcript.addBinary
	if err := config.Codec.Check(); err != nil {
		return verdict{NoCodec, err.Error()}
	}
	station, err := bsc.Open(ctx, config)
	if err != nil {
		return judgeMSC(err)
	}
	defer station.Close()
	if err := station.Register(ctx); err != nil {
		return judgeMSC(err)
	}
	m.result.Timings.Register = m.elapsed()
	session, err := media.Listen(cmp.Or(m.options.MediaIP, station.LocalIP()))
	if err != nil {
		return verdict{LocalError, err.Error()}
	}
	defer session.Close()

	answering, cancel := context.WithTimeout(ctx, m.options.AnswerTimeout)
	defer cancel()
	setup.Sent = func() { m.dialled = true }
	call, err := station.Dial(ctx, answering, setup, session)
	if err != nil {
		return judgeMSC(err)
	}
	m.result.Codec = config.Codec.Label()
	m.result.Timings.Answer = m.elapsed() - m.result.Timings.Register
	return m.talkAndHangUp(call, session)
}

func (m *mobile) talkAndHangUp(call *bsc.Call, session *media.Session) (end verdict) {
	// Deferred, so that not even a bug leaves an emergency call up.
	defer func() {
		switch err := cmp.Or(call.Close(), session.Bug()); {
		case errors.Is(err, bsc.ErrNoMSC):
			end = end.orElse(verdict{NotCleared, err.Error()})
		case err != nil:
			end = verdict{LocalError, err.Error()}
		}
	}()
	return m.talk(call.Context(), session)
}

func judgeMSC(err error) verdict {
	cleared, wasCleared := errors.AsType[bsc.ClearedError](err)
	reason := LocalError
	switch {
	case wasCleared:
		reason = cmp.Or(causeReasons[cleared.Cause], Rejected)
	case errors.Is(err, bsc.ErrNoMSC):
		reason = Unreachable
	case errors.Is(err, bsc.ErrCredentials):
		reason = NoCredentials
	case errors.Is(err, bsc.ErrRefused):
		reason = Forbidden
	case errors.Is(err, bsc.ErrNoChannel):
		reason = NoCodec
	case errors.Is(err, bsc.ErrNoAnswer):
		reason = NoAnswer
	}
	return verdict{reason, err.Error()}
}

// causeReasons follows TS 24.008 annex H.
var causeReasons = map[int]Reason{
	1: NoRoute, 3: NoRoute, 28: NoRoute,
	8: Forbidden, 50: Forbidden, 57: Forbidden,
	17: Busy, 21: Busy,
	18: NoAnswer, 19: NoAnswer, 102: NoAnswer,
	27: PSAPUnreachable, 34: PSAPUnreachable, 38: PSAPUnreachable, 41: PSAPUnreachable,
	42: Unreachable, 44: Unreachable, 47: Unreachable,
	58: NoCodec, 65: NoCodec, 88: NoCodec,
}

// judgeArrival adds what ecallctl made of the call, which no signalling tells a mobile.
func (m *mobile) judgeArrival(ctx context.Context, end verdict) verdict {
	emergency, result := m.options.EmergencySetup, &m.result
	if emergency {
		result.Flag = FlagUnknown
	}
	arrival, err := m.awaitArrival(ctx)
	switch {
	case err != nil && emergency:
		return end.orElse(failed(LocalError, "the node could not tell where the call went: %v", err))
	case arrival.DecisionID == "" && emergency:
		return failed(Bypassed, "ecallctl has no record of the call, which ended so: %s", cmp.Or(end.detail, "it was answered"))
	case arrival.DecisionID == "":
		end.detail = cmp.Or(end.detail, "ecallctl has no record of the call, so its PSAP is not known")
		return end
	}
	result.DecisionID, result.PSAP, result.Echo = arrival.DecisionID, arrival.PSAP, arrival.Echo
	if emergency {
		result.Flag = FlagSurvived
	}
	switch {
	case emergency && arrival.Class != m.options.Class:
		result.Flag = FlagLost
		return failed(LostFlag, "sent as %s, but routed as %s", m.options.Class, cmp.Or(arrival.Class, ecflags.Emergency))
	case arrival.PSAP == "":
		return verdict{NoRoute, arrival.Reason}
	}
	return end.orElse(m.judgeCanceller(arrival.Echo))
}

// awaitArrival gives the zero Arrival if the node has seen no new call.
func (m *mobile) awaitArrival(ctx context.Context) (Arrival, error) {
	for deadline := time.Now().Add(arrivalWait); ; {
		now, err := m.askNode(ctx)
		if err == nil && now.Latest.DecisionID != m.before.Latest.DecisionID {
			return now.Latest, nil
		}
		if time.Now().After(deadline) {
			return Arrival{}, err
		}
		select {
		case <-time.After(arrivalPoll):
		case <-ctx.Done():
			return Arrival{}, fmt.Errorf("stopped: %w", context.Cause(ctx))
		}
	}
}
