package api

import (
	"errors"
	"net/http"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/cluster/history"
	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/format/wavfile"
	"github.com/ecallctl/ecallctl/probe"
)

// ProbeHistory lists a route's probes, the newest first.
type ProbeHistory struct {
	Probes []probes.Summary `json:"probes"`
}

func (s *server) probeHistory(x *exchange) error {
	query := x.URL.Query()
	route := probes.RouteID{PSAP: query.Get("psap"), Class: ecflags.Class(query.Get("class")), Kind: probe.Kind(query.Get("kind"))}
	if route.PSAP == "" || route.Class == "" || route.Kind == "" {
		return failf(http.StatusBadRequest, "name a test route by psap, class and kind: /v1/status lists them")
	}
	history, err := s.Probes.History(x.Context(), route)
	if err != nil {
		return err
	}
	return reply(x, ProbeHistory{history})
}

func (s *server) runProbe(x *exchange) error {
	route, err := decode[probes.RouteID](x, maxBody)
	if err != nil {
		return err
	}
	record, err := s.Probes.RunNow(x.Context(), route, x.token.Name)
	if !errors.Is(err, probes.ErrUnknownRoute) {
		s.audit(x, history.Probe, route.Name(), "", err)
	}
	if err != nil {
		return err
	}
	return reply(x, record)
}

func (s *server) probe(x *exchange) error {
	record, err := s.Probes.Record(x.Context(), x.PathValue("id"))
	if err != nil {
		return err
	}
	return reply(x, record)
}

// probeAudio gives a stereo WAV: the uplink on the left, the downlink on the right.
func (s *server) probeAudio(x *exchange) error {
	audio, err := s.Probes.Audio(x.Context(), x.PathValue("id"))
	if err != nil {
		return err
	}
	return x.send("audio/wav", wavfile.Encode(audio.Uplink, audio.Downlink))
}
