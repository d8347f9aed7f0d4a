package mgcp

import (
	"errors"
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
)

const (
	// callLife ends the mark of a call whose end nobody reports.
	callLife = 2 * time.Hour
	maxCalls = 10_000
	// exchangeLife is how long a gateway remembers a transaction (RFC 3435 3.5.1).
	exchangeLife = 30 * time.Second
	maxExchanges = 4096
	// lastTransaction is the highest id (RFC 3435 3.2.1.2).
	lastTransaction = 999_999_999
)

// The first digits of response codes (RFC 3435 2.4).
const (
	acknowledgement = iota
	provisional
	success
)

// The reasons for which a gateway gives no word on a call.
var (
	ErrForgotten = errors.New("the call ended before the gateway confirmed")
	errFull      = fmt.Errorf("the relay already follows %d calls", maxCalls)
)

// RefusedError is the response code that a command with "e:off" got.
type RefusedError int

func (e RefusedError) Error() string {
	return fmt.Sprintf("MGCP error %d", int(e))
}

type call struct {
	until time.Time
	// result is nil once it has been given.
	result chan<- error
}

func (c *call) settle(err error) {
	if c.result != nil {
		c.result <- err
		c.result = nil
	}
}

// exchange is a command that got "e:off".
type exchange struct {
	call     *call
	original ecctl.MGCPMessage
	until    time.Time
	// retried tells that the gateway refused, and was sent the original.
	retried bool
}

// EchoOff marks a call, so that its CRCX and MDCX get "e:off" from now on. The
// channel gives the gateway's first word on that, if one comes.
func (r *Relay) EchoOff(callID string) <-chan error {
	r.Forget(callID)
	result := make(chan error, 1)
	now := time.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.calls, func(_ string, c *call) bool { return now.After(c.until) })
	if len(r.calls) >= maxCalls {
		result <- errFull
	} else {
		r.calls[strings.ToLower(callID)] = &call{until: now.Add(callLife), result: result}
	}
	return result
}

// Forget takes the mark off a call id, which another call may get next.
func (r *Relay) Forget(callID string) {
	callID = strings.ToLower(callID)
	r.mu.Lock()
	defer r.mu.Unlock()
	if c := r.calls[callID]; c != nil {
		c.settle(ErrForgotten)
		delete(r.calls, callID)
	}
}

// retryID gives the id under which a refused command is sent again, since under
// its own it would only get the same answer. That is as far as can be from the
// ids that the agent is using.
func retryID(id uint32) uint32 {
	return (id+lastTransaction/2)%lastTransaction + 1
}

// agentID undoes [retryID].
func agentID(id uint32) uint32 {
	return (id+lastTransaction/2-1)%lastTransaction + 1
}

func (a *agent) exchange(id uint32) *exchange {
	if x := a.exchanges[id]; x != nil && time.Now().Before(x.until) {
		return x
	}
	return nil
}

// towardGateway needs mu.
func (r *Relay) towardGateway(a *agent, m ecctl.MGCPMessage) ecctl.MGCPMessage {
	id, now := m.Transaction(), time.Now()
	code, isResponse := m.Code()
	if x := a.exchange(id); x != nil && x.retried && (alone(m) == x.original || isResponse && code == acknowledgement) {
		return m.WithTransaction(retryID(id))
	}
	if isResponse {
		return m
	}
	delete(a.exchanges, id)
	c := r.calls[strings.ToLower(m.CallID())]
	if c == nil || now.After(c.until) {
		return m
	}
	maps.DeleteFunc(a.exchanges, func(_ uint32, x *exchange) bool { return now.After(x.until) })
	changed, signalled := m.EchoOff()
	if !signalled || len(a.exchanges) >= maxExchanges {
		return m
	}
	a.exchanges[id] = &exchange{call: c, original: alone(m), until: now.Add(exchangeLife)}
	return changed
}

// towardAgent needs mu. It gives "" for a refusal that "e:off" may have caused:
// no call must fail for our sake.
func (r *Relay) towardAgent(a *agent, m ecctl.MGCPMessage) ecctl.MGCPMessage {
	id := m.Transaction()
	code, isResponse := m.Code()
	if !isResponse {
		return m
	}
	if x := a.exchange(agentID(id)); x != nil && x.retried {
		return m.WithTransaction(agentID(id))
	}
	switch x := a.exchange(id); {
	case x == nil || code/100 <= provisional:
		return m
	case code/100 == success:
		x.call.settle(nil)
		return m
	default:
		x.call.settle(RefusedError(code))
		if changed, _ := x.original.EchoOff(); changed == x.original {
			return m
		}
		x.retried = true
		r.retries.Inc()
		_, err := a.gateway.Write([]byte(x.original.WithTransaction(retryID(id))))
		r.count("to-gateway", err)
		return ""
	}
}

// alone drops the dot that parted a message from the next in its datagram.
func alone(m ecctl.MGCPMessage) ecctl.MGCPMessage {
	if text, shared := strings.CutSuffix(strings.TrimRight(string(m), "\r\n"), "\n."); shared {
		return ecctl.MGCPMessage(text + "\n")
	}
	return m
}
