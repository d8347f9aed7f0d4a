package mgcp

import (
	"cmp"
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
	// maxChangedCopies is how many copies of an unanswered command get "e:off". Later
	// ones pass as they came, in case the gateway drops what it does not understand.
	maxChangedCopies = 2
	// maxConnections bounds what is remembered of one call.
	maxConnections = 64
)

// The first digits of response codes (RFC 3435 2.4).
const (
	acknowledgement = iota
	provisional
	success
)

// transactionAborted answers a command that a later one, such as DLCX, has overtaken.
const transactionAborted = 407

// The reasons for which a gateway gives no word on a call.
var (
	ErrForgotten = errors.New("the call ended before the gateway confirmed")
	errIgnored   = errors.New("the gateway answered only after the command had also been sent without e:off")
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
	// connections holds the ids of those that are known to exist, in lower case.
	connections map[string]bool
}

func (c *call) settle(err error) {
	if c.result != nil {
		c.result <- err
		c.result = nil
	}
}

func (c *call) connected(id string) {
	if id != "" && len(c.connections) < maxConnections {
		c.connections[strings.ToLower(id)] = true
	}
}

// deleted takes the connection id of a DLCX, which is empty for all connections,
// and reports whether the call's last one has gone.
func (c *call) deleted(id string) bool {
	id = strings.ToLower(id)
	known := c.connections[id]
	delete(c.connections, id)
	return id == "" || known && len(c.connections) == 0
}

// exchange is a command that got "e:off".
type exchange struct {
	call     *call
	original ecctl.MGCPMessage
	until    time.Time
	// retried tells that the gateway refused, and was sent the original.
	retried bool
	// copies counts how often the agent has sent it while it was not answered.
	copies   int
	answered bool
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
		r.calls[strings.ToLower(callID)] = &call{until: now.Add(callLife), result: result, connections: map[string]bool{}}
	}
	return result
}

// Forget takes the mark off a call id, which another call may get next.
func (r *Relay) Forget(callID string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.forget(callID)
}

// forget needs mu.
func (r *Relay) forget(callID string) {
	callID = strings.ToLower(callID)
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
	id := m.Transaction()
	code, isResponse := m.Code()
	x := a.exchange(id)
	isCopy := x != nil && alone(m) == x.original
	switch {
	case x != nil && x.retried && (isCopy || isResponse && code == acknowledgement):
		return m.WithTransaction(retryID(id))
	case isResponse:
		return m
	case isCopy && !x.answered:
		// The exchange stays, even if the mark has gone: a refusal may still come.
		x.copies++
		if x.copies > maxChangedCopies {
			return m
		}
		changed, _ := m.EchoOff()
		return changed
	}
	delete(a.exchanges, id)
	return r.newCommand(a, m)
}

// newCommand needs mu.
func (r *Relay) newCommand(a *agent, m ecctl.MGCPMessage) ecctl.MGCPMessage {
	id, now := m.Transaction(), time.Now()
	c := r.calls[strings.ToLower(m.CallID())]
	unchanged := &a.unchanged[id%uint32(len(a.unchanged))]
	if c == nil || now.After(c.until) {
		*unchanged = id
		return m
	}
	if m.Verb() == "DLCX" && c.deleted(m.ConnectionID()) {
		r.forget(m.CallID()) // The next call with this id may be an ordinary one.
	}
	maps.DeleteFunc(a.exchanges, func(_ uint32, x *exchange) bool { return now.After(x.until) })
	changed, signalled := m.EchoOff()
	// A copy of a command that passed before the mark would only get the first's answer.
	if !signalled || *unchanged == id || len(a.exchanges) >= maxExchanges {
		return m
	}
	a.exchanges[id] = &exchange{call: c, original: alone(m), until: now.Add(exchangeLife), copies: 1}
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
		if code/100 == success {
			x.call.connected(cmp.Or(m.ConnectionID(), x.original.ConnectionID()))
		}
		return m.WithTransaction(agentID(id))
	}
	if unchanged := &a.unchanged[id%uint32(len(a.unchanged))]; *unchanged == id && code/100 > provisional {
		*unchanged = 0
	}
	switch x := a.exchange(id); {
	case x == nil || code == transactionAborted || code/100 == acknowledgement:
		return m
	case code/100 == provisional:
		x.copies = 0 // The gateway has understood the command.
		return m
	case code/100 == success:
		x.answered = true
		x.call.connected(cmp.Or(m.ConnectionID(), x.original.ConnectionID()))
		if x.copies > maxChangedCopies {
			x.call.settle(errIgnored)
		}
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
