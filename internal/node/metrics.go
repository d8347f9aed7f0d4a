package node

import "github.com/prometheus/client_golang/prometheus"

// Metrics gives the node's registry. Unlike /metrics, it also describes the
// metrics that have no sample yet, which the manual's reference lists too.
func (s *Service) Metrics() *prometheus.Registry { return s.metrics }
