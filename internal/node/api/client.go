package api

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/ecallctl/ecallctl/internal/base/access"
)

// Client talks to one node. A refusal comes back as an [*Error].
type Client struct {
	base, token string
	http        http.Client
}

// NewClient gives a client for a URL, a bare "host:port", or a port on loopback.
// Without a scheme it speaks HTTPS if it is given any of the files.
func NewClient(server, token string, files access.TLSFiles) (*Client, error) {
	server = access.OnLoopback(server)
	switch {
	case strings.Contains(server, "://"):
	case files == access.TLSFiles{}:
		server = "http://" + server
	default:
		server = "https://" + server
	}
	if address, err := url.Parse(server); err != nil || address.Host == "" || address.Scheme != "http" && address.Scheme != "https" {
		return nil, fmt.Errorf("%q is no server: write it like https://node.example:8080", server)
	}
	config, err := files.Client()
	if err != nil {
		return nil, err
	}
	return &Client{
		base: strings.TrimSuffix(server, "/"), token: token,
		http: http.Client{Transport: &http.Transport{TLSClientConfig: config, DisableKeepAlives: true}},
	}, nil
}

func (c *Client) do(ctx context.Context, method, path string, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	response, err := c.http.Do(request)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return nil, c.noAnswer(failed.Err)
	}
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(response.Body, maxPlanBody))
	if err != nil || response.StatusCode == http.StatusOK {
		return answer, err
	}
	refused := &Error{Status: response.StatusCode}
	if json.Unmarshal(answer, refused) != nil || refused.Message == "" {
		refused.Message = fmt.Sprintf("%s answers %s: %.200s", c.base, response.Status, bytes.TrimSpace(answer))
	}
	return nil, refused
}

// noAnswer adds the cure to the cause.
func (c *Client) noAnswer(cause error) error {
	network, _ := errors.AsType[*net.OpError](cause)
	switch {
	case errors.As(cause, new(*tls.CertificateVerificationError)):
		return fmt.Errorf("the node at %s is not trusted (%w): give its authority with --ca, and use a name that its certificate has", c.base, cause)
	case errors.Is(cause, http.ErrSchemeMismatch):
		return fmt.Errorf("the node at %s has no TLS: begin --server with http://", c.base)
	case network != nil && network.Op == "remote error": // a TLS alert
		return fmt.Errorf("the node at %s ends the connection (%w): give a certificate that it trusts with --cert and --key", c.base, cause)
	case network != nil && network.Op == "dial":
		return fmt.Errorf("no node answers at %s (%w): start `ecallctl serve`, or name one with --server", c.base, cause)
	}
	return fmt.Errorf("no answer came from %s (%w): a change may have been made all the same, which `ecallctl status` shows", c.base, cause)
}

func fetch[Out any](ctx context.Context, c *Client, method, path string, body []byte) (out Out, err error) {
	answer, err := c.do(ctx, method, path, body)
	if err == nil && json.Unmarshal(answer, &out) != nil {
		err = fmt.Errorf("%s does not answer like an ecallctl node: name one with --server", c.base)
	}
	return out, err
}

func submit[Out, In any](ctx context.Context, c *Client, method, path string, in In) (out Out, err error) {
	body, err := json.Marshal(in)
	if err != nil {
		return out, err
	}
	return fetch[Out](ctx, c, method, path, body)
}

// Status gives the state of the cluster.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return fetch[Status](ctx, c, http.MethodGet, "/v1/status", nil)
}

func drainPath(psap string) string { return "/v1/psaps/" + url.PathEscape(psap) + "/drain" }

// Drain has a PSAP tried last.
func (c *Client) Drain(ctx context.Context, psap string, request DrainRequest) (DrainResult, error) {
	return submit[DrainResult](ctx, c, http.MethodPut, drainPath(psap), request)
}

// PreviewDrain tells what a drain would do.
func (c *Client) PreviewDrain(ctx context.Context, psap string) (DrainResult, error) {
	return fetch[DrainResult](ctx, c, http.MethodGet, drainPath(psap), nil)
}

// IsUnsupported reports whether a node of an earlier release lacks the method.
func IsUnsupported(err error) bool {
	refused, ok := errors.AsType[*Error](err)
	return ok && refused.Status == http.StatusMethodNotAllowed
}

// Restore gives a PSAP its place back.
func (c *Client) Restore(ctx context.Context, psap string) (DrainResult, error) {
	return fetch[DrainResult](ctx, c, http.MethodDelete, drainPath(psap), nil)
}
