package transaction

import (
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/transport"
)

// A connection that closes, or that a firewall has forgotten, says nothing about
// the peer. So a client transaction connects anew, once, and only if that fails
// too has there been a transport error.

func (tx *Client) watch(conn *transport.Conn) {
	tx.unwatch()
	tx.conn = conn
	tx.stopWatching = conn.OnLoss(func(cause error) {
		tx.layer.Locked(func() {
			if tx.conn == conn {
				tx.onLoss(cause)
			}
		})
	})
}

func (tx *Client) unwatch() {
	tx.staleTimer.Stop()
	if tx.conn != nil {
		tx.stopWatching()
		tx.conn = nil
	}
}

func (tx *Client) onLoss(cause error) {
	wasEstablished := tx.conn.WasEstablished()
	tx.unwatch()
	switch {
	// The peer has taken two connections, so it is there and closes the idle ones.
	case wasEstablished && tx.reconnected && tx.state == proceeding:
	case !wasEstablished || tx.reconnected:
		tx.onEvent(transportError, cause)
	case tx.state == proceeding:
		tx.reconnected = true
		tx.watch(tx.layer.Transport.Connect(tx.hop))
	default:
		tx.transmitAgain()
	}
}

func (tx *Client) checkStale() {
	if !tx.reconnected && !tx.layer.Backlogged() && tx.layer.Transport.RetireIfStale(tx.conn, sip.T1) {
		tx.transmitAgain()
	}
}

// transmitAgain keeps the branch, so a peer that has the request absorbs this one.
func (tx *Client) transmitAgain() {
	if tx.paused {
		return
	}
	tx.reconnected = true
	if err := tx.transmit(); err != nil {
		tx.onEvent(transportError, err)
	}
}
