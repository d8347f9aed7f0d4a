package probe_test

import (
	"testing"

	"github.com/ecallctl/ecallctl/probe"
)

func TestEveryFailureSaysWhatToDo(t *testing.T) {
	for _, reason := range probe.Reasons() {
		if (reason.Advice() == "") != (reason == probe.OK) {
			t.Errorf("%s has the advice %q", reason, reason.Advice())
		}
	}
}
