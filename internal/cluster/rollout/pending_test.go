package rollout

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

// pass lets time go by with the nodes running, but not syncing.
func pass(t *testing.T, span time.Duration, nodes ...*node) {
	ctx, stop := context.WithCancel(t.Context())
	for _, n := range nodes {
		go n.Run(ctx)
	}
	time.Sleep(span)
	synctest.Wait()
	stop()
	synctest.Wait()
}

// withSchedule gives two nodes that know of the plan "night", due in a minute.
func withSchedule(t *testing.T, test func(t *testing.T, n, other *node, way *line)) {
	synctest.Test(t, func(t *testing.T) {
		n, other, way := pair(t)
		testkit.Check(t, other.publish("night", Request{By: "planning", At: time.Now().Add(time.Minute)}))
		test(t, n.want("first", false), other.want("first", false), way)
	})
}

func (n *node) wantProposal(state ProposalState) {
	n.t.Helper()
	if got := n.Proposals()[0].State; got != state {
		n.t.Errorf("the proposal is %s, want %s", got, state)
	}
}

func TestEveryNodeSwitchesAtTheInstantEvenWithoutRedis(t *testing.T) {
	withSchedule(t, func(t *testing.T, n, other *node, way *line) {
		instant := n.State().Pending.At
		way.cut = true
		n = n.restart()
		pass(t, time.Minute-time.Millisecond, n, other)
		n.wantLive("first")
		pass(t, time.Second, n, other)
		way.cut = false
		for _, each := range []*node{n.wantLive("night"), other.wantLive("night")} {
			if state := each.want("night", false).State(); !state.Since.Equal(instant) || len(state.History) != 2 || state.Pending != nil {
				t.Errorf("the state is %+v", state)
			}
			each.wantTrail("switch")
			each.wantProposal(Done)
		}
		n.rollBack()
		pass(t, time.Second, n, other)
		other.want("first", false)
	})
}

func TestALoneNodeThatWasDownAtTheInstantStartsOnTheNewPlan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		data := newStore(t)
		n := start(t, "", data, data)
		testkit.Check(t, n.publish("first", Request{}))
		testkit.Check(t, n.publish("night", Request{At: time.Now().Add(time.Hour)}))
		time.Sleep(2 * time.Hour)
		start(t, "", data, data).wantLive("night")
	})
}

func TestAWithdrawnPlanStaysWithdrawn(t *testing.T) {
	for name, miss := range map[string]func(t *testing.T, n *node, way *line) *node{
		"on a node that was down": func(t *testing.T, n *node, _ *line) *node {
			time.Sleep(time.Hour)
			n = start(t, "", n.options.Local, n.options.Shared)
			pass(t, time.Second, n)
			n.wantTrail("")
			return n
		},
		"on a node that was cut off": func(t *testing.T, n *node, way *line) *node {
			way.cut = true
			pass(t, 2*time.Minute, n)
			way.cut = false
			return n.wantLive("night")
		},
	} {
		t.Run(name, func(t *testing.T) {
			withSchedule(t, func(t *testing.T, n, other *node, way *line) {
				_, err := other.Withdraw(t.Context(), "", Request{By: "noc"})
				testkit.Check(t, err)
				miss(t, n, way).want("first", false).want("first", false).wantProposal(Withdrawn)
				pass(t, time.Second, other)
				other.want("first", false)
			})
		})
	}
}

func TestAPlanLapsesIfAnotherGoesLiveFirst(t *testing.T) {
	withSchedule(t, func(t *testing.T, n, other *node, way *line) {
		way.cut = true
		testkit.Check(t, other.publish("repair", Request{By: "noc"}))
		other.wantTrail("lapse")
		pass(t, 2*time.Minute, n, other)
		way.cut = false
		n.wantLive("night").want("repair", false).wantProposal(Lapsed)
		other.rollBack()
		pass(t, time.Second, n, other)
		other.want("first", false).wantProposal(Lapsed)
	})
}

func TestWhatCannotBeScheduledOrWithdrawn(t *testing.T) {
	withSchedule(t, func(t *testing.T, n, _ *node, _ *line) {
		for ahead, want := range map[time.Duration]error{-time.Second: ErrInstant, 400 * day: ErrInstant, time.Hour: ErrPending} {
			if err := n.publish("other", Request{At: time.Now().Add(ahead)}); !errors.Is(err, want) {
				t.Errorf("%s ahead gives %v", ahead, err)
			}
		}
		if _, err := n.Withdraw(t.Context(), n.State().Revision, Request{}); !errors.Is(err, ErrNothingPending) {
			t.Errorf("withdrawing the live plan gives %v", err)
		}
		if _, err := n.Rollback(t.Context(), n.State().Pending.Revision, Request{}); !errors.Is(err, ErrUnknownRevision) {
			t.Errorf("rolling back to the pending plan gives %v", err)
		}
		time.Sleep(time.Minute)
		if _, err := n.Withdraw(t.Context(), "", Request{}); !errors.Is(err, ErrNothingPending) {
			t.Errorf("withdrawing at the instant gives %v", err)
		}
	})
}

func TestAPlanWaitsForASecondPerson(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, other, _ := pair(t)
		n.options.NeedsApproval = true
		n.edit("from-the-folder").want("first", true)
		testkit.Check(t, n.publish("from-the-folder", Request{By: "north"}))
		revision := n.State().Pending.Revision
		pass(t, time.Second, n, other)
		if _, err := other.Approve(t.Context(), revision, Request{By: "north"}); !errors.Is(err, ErrOwnProposal) {
			t.Errorf("its author's approval gives %v", err)
		}
		if _, err := other.Approve(t.Context(), "0000", Request{By: "south"}); !errors.Is(err, ErrNothingPending) {
			t.Errorf("approving another revision gives %v", err)
		}
		outcome, err := other.wantLive("first").Approve(t.Context(), revision, Request{By: "south"})
		if err != nil || outcome.Revision != revision || outcome.By != "north" || outcome.ApprovedBy != "south" {
			t.Fatalf("the outcome is %+v, %v", outcome, err)
		}
		other.want("from-the-folder", false)
		n.want("from-the-folder", false).rollBack()
		n.wantLive("first")
	})
}

func TestAnApprovalMustComeBeforeTheInstant(t *testing.T) {
	for after, want := range map[time.Duration]string{time.Second: "night", time.Hour: "first"} {
		synctest.Test(t, func(t *testing.T) {
			n, _, _ := pair(t)
			n.options.NeedsApproval = true
			testkit.Check(t, n.publish("night", Request{By: "north", At: time.Now().Add(time.Minute)}))
			revision := n.State().Pending.Revision
			time.Sleep(after)
			if _, err := n.Approve(t.Context(), revision, Request{By: "south"}); (err == nil) != (want == "night") {
				t.Errorf("approving after %s gives %v", after, err)
			}
			pass(t, time.Minute, n.wantLive("first"))
			n.want(want, false)
		})
	}
}
