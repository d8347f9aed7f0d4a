package node

import (
	"context"
	"fmt"

	"github.com/ecallctl/ecallctl/internal/frontend/gateway"
	"github.com/ecallctl/ecallctl/internal/frontend/mncc"
)

func (s *Service) openGateways() (err error) {
	// By its address, since the tap joins the recorders later.
	s.gateways, err = gateway.Listen(s.config.Gateways, gateway.Options{Recorder: &s.recorders, Log: s.log, Metrics: s.metrics})
	if err != nil {
		return fmt.Errorf("the gateways: %w", err)
	}
	s.parts = append(s.parts, func(context.Context) error { return s.gateways.Close() })
	return nil
}

func (s *Service) listenMNCC() error {
	if !s.config.MNCC.Enabled() {
		return nil
	}
	name, err := s.config.Gateways.RelayFor(s.config.MNCC.Gateway)
	if err != nil {
		return err
	}
	if !s.config.Tap.Enabled() {
		s.log.Warn("MNCC shows neither the eCall flag nor the cell, so without a tap every call is an ordinary emergency call with no region")
	}
	relay, err := mncc.Listen(s.config.MNCC, mncc.Options{Decider: s.engine, Calls: s.gateways.ThroughRelay(name), Log: s.log, Metrics: s.metrics})
	if err != nil {
		return fmt.Errorf("the MNCC relay: %w", err)
	}
	// As a part, not a listener, it serves the MSC for as long as the node can.
	s.parts = append(s.parts, relay.Shutdown)
	return nil
}
