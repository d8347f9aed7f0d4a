package h248

import (
	"bytes"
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
	// maxAudits bounds how often one call starts anew with an audit, and maxRepairs how
	// often a change that we have undone is put back.
	maxAudits  = 3
	maxRepairs = 3
	// noCopies is a pause that outlasts any wait.
	noCopies = MaxWait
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
	t, err := c.send(gateway, auditOf(termination))
	if err != nil {
		return err
	}
	audit, err := c.await(ctx, t, firstResend, c.options.Timeout)
	c.end(t)
	circuits := audit.Circuits(termination)
	switch {
	case err != nil:
		return fmt.Errorf("%w: %w", ErrUnread, err)
	case len(circuits) == 0:
		return fmt.Errorf("%w: %w", ErrUnread, cmp.Or(refusalIn(audit), errors.New("the reply does not name it")))
	case len(circuits) > maxCircuits:
		return fmt.Errorf("nothing was changed, because %s matches more than %d circuits in calls", termination.ID, maxCircuits)
	case t.copies > 1 && time.Since(asked) > freshFor:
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
	return cmp.Or(cmp.Or(faults...), refusalIn(audit))
}

// modify also puts back a change by the gateway's own controller that it has undone.
func (c *Client) modify(ctx context.Context, gateway Gateway, circuit ecctl.H248Circuit) error {
	if circuit.Err != nil {
		return fmt.Errorf("%w: %w", ErrUnread, circuit.Err)
	}
	if circuit.EchoOff {
		return nil
	}
	expected := circuit
	for range maxRepairs + 1 {
		found, err := c.sendBack(ctx, gateway, circuit)
		if err != nil || found == nil || c.alike(gateway, *found, expected) || c.alike(gateway, *found, circuit) {
			return err
		}
		// The circuit now holds what we sent, which has overwritten what was found.
		expected, circuit = circuit, *found
	}
	return errors.New("its own controller keeps changing the circuit, and one of those changes may have been undone")
}

// alike reports whether two readings differ in nothing but the canceller.
func (c *Client) alike(gateway Gateway, a, b ecctl.H248Circuit) bool {
	sender := gateway.Sender(c.Addr())
	first, _ := sender.ModifyEchoOff(1, a) // Both have been read.
	second, _ := sender.ModifyEchoOff(1, b)
	return bytes.Equal(first, second)
}

// sendBack sends one Modify. H.248 cannot make that depend on the circuit being
// unchanged, so another audit goes just ahead of it. That gives what the Modify has
// replaced, or nil if it is not known.
//
// Neither request is repeated, since a late copy would have no such check.
func (c *Client) sendBack(ctx context.Context, gateway Gateway, circuit ecctl.H248Circuit) (*ecctl.H248Circuit, error) {
	check, err := c.send(gateway, auditOf(circuit.H248Termination))
	if err != nil {
		return nil, err
	}
	defer c.end(check)
	modify, err := c.send(gateway, func(s ecctl.H248Sender, id uint32) ([]byte, error) { return s.ModifyEchoOff(id, circuit) })
	if err != nil {
		return nil, err
	}
	defer c.end(modify)

	modified, err := c.await(ctx, modify, noCopies, freshFor)
	if refusal := refusalIn(modified); refusal != nil {
		return nil, refusal
	}
	if errors.Is(err, ErrSilent) && ctx.Err() == nil {
		return nil, errStale // The next audit shows whether the command arrived.
	}
	if err != nil {
		return nil, err
	}
	checked, _ := c.await(ctx, check, noCopies, firstResend) // With no reply, no change is known.
	circuits := checked.Circuits(circuit.H248Termination)
	var found *ecctl.H248Circuit
	if len(circuits) == 1 && circuits[0].Err == nil {
		found = &circuits[0]
	}
	return found, nil
}

func auditOf(termination ecctl.H248Termination) func(ecctl.H248Sender, uint32) ([]byte, error) {
	return func(s ecctl.H248Sender, id uint32) ([]byte, error) { return s.Audit(id, termination) }
}

func refusalIn(reply ecctl.H248Transaction) error {
	if reply.Error == nil {
		return nil
	}
	return reply.Error
}
