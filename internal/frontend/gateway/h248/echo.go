package h248

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/base/panics"
)

const (
	// freshFor is how long a descriptor that was read may be sent back. The gateway's
	// own controller can change the Mode at any time, and an old copy would undo that.
	freshFor = time.Second
	// maxAudits bounds how often a circuit is read for one call.
	maxAudits = 3
	// maxCircuits in calls are more than any group for emergency transfers holds.
	maxCircuits = 256
)

var (
	// ErrUnread tells that no Modify was sent, since the circuit could not be read.
	ErrUnread = errors.New("nothing was changed, because the circuit's descriptor could not be read")
	errStale  = fmt.Errorf("%w within %s, after which a descriptor is too old to send back", ErrSilent, freshFor)
)

// EchoOff switches off the echo canceller of a termination, or of each that a
// wildcard matches, and waits for the gateway's word. It reads each LocalControl
// descriptor and sends it back whole. A refusal is an [*ecctl.H248Error].
func (c *Client) EchoOff(ctx context.Context, gateway Gateway, termination ecctl.H248Termination) error {
	ctx, cancel := context.WithTimeoutCause(ctx, MaxWait, fmt.Errorf("%w in %s", ErrSilent, MaxWait))
	defer cancel()
	err := errStale
	for audits := 0; audits < maxAudits && errors.Is(err, errStale); audits++ {
		err = c.auditAndModify(ctx, gateway, termination)
	}
	return err
}

func (c *Client) auditAndModify(ctx context.Context, gateway Gateway, termination ecctl.H248Termination) error {
	asked := time.Now()
	audit, err := c.exchange(ctx, gateway, c.options.Timeout, func(id uint32) ([]byte, error) {
		return gateway.Sender(c.Addr()).Audit(id, termination)
	})
	circuits := audit.Circuits(termination)
	switch {
	case err != nil:
		return fmt.Errorf("%w: %w", ErrUnread, err)
	case len(circuits) == 0:
		return fmt.Errorf("%w: %w", ErrUnread, cmp.Or(audit.refusal(), errors.New("the reply does not name it")))
	case len(circuits) > maxCircuits:
		return fmt.Errorf("nothing was changed, because %s matches more than %d circuits in calls", termination.ID, maxCircuits)
	case audit.resent && time.Since(asked) > freshFor:
		// A gateway answers a copy of a request with the reply that it has kept.
		return errStale
	}

	// Each has its own transaction, since a refused command ends those after it.
	faults := make([]error, len(circuits))
	var commands sync.WaitGroup
	for i, circuit := range circuits {
		commands.Go(func() {
			panicked := panics.Catch(func() { faults[i] = c.modify(ctx, gateway, circuit) })
			faults[i] = cmp.Or(panicked, faults[i])
			if faults[i] != nil && len(circuits) > 1 {
				faults[i] = fmt.Errorf("%s: %w", circuit.ID, faults[i])
			}
		})
	}
	commands.Wait()
	if slices.ContainsFunc(faults, func(err error) bool { return errors.Is(err, errStale) }) {
		return errStale
	}
	return cmp.Or(cmp.Or(faults...), audit.refusal())
}

func (c *Client) modify(ctx context.Context, gateway Gateway, circuit ecctl.H248Circuit) error {
	if circuit.Err != nil {
		return fmt.Errorf("%w: %w", ErrUnread, circuit.Err)
	}
	if circuit.EchoOff {
		return nil
	}
	modified, err := c.exchange(ctx, gateway, freshFor, func(id uint32) ([]byte, error) {
		return gateway.Sender(c.Addr()).ModifyEchoOff(id, circuit)
	})
	if errors.Is(err, ErrSilent) && ctx.Err() == nil {
		return errStale // The next audit shows whether the command arrived.
	}
	return cmp.Or(err, modified.refusal())
}

func (r reply) refusal() error {
	if r.Error == nil {
		return nil
	}
	return r.Error
}
