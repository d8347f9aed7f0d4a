package access

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"slices"
	"sync/atomic"
	"time"
)

// Credentials are the content of [TLSFiles], which can be renewed while they are
// in use. A handshake reads no file, and connections that are open stay so.
type Credentials struct {
	current atomic.Pointer[keyring]
	// firstRoots are the authorities with which clients were set up: crypto/tls has
	// no callback for those.
	firstRoots *x509.CertPool
}

// keyring is one reading of the files. Each part is nil if its file is not named.
type keyring struct {
	files       TLSFiles
	certificate *tls.Certificate
	authorities *x509.CertPool
}

func (f TLSFiles) read() (*keyring, error) {
	k := &keyring{files: f}
	if f.Cert != "" || f.Key != "" {
		pair, err := tls.LoadX509KeyPair(f.Cert, f.Key)
		if err != nil {
			return nil, fmt.Errorf("the certificate %q with the key %q: %w", f.Cert, f.Key, err)
		}
		k.certificate = &pair
	}
	if f.CA != "" {
		authorities, err := os.ReadFile(f.CA)
		if err != nil {
			return nil, err
		}
		k.authorities = x509.NewCertPool()
		if !k.authorities.AppendCertsFromPEM(authorities) {
			return nil, fmt.Errorf("%s holds no certificate in PEM form", f.CA)
		}
	}
	return k, nil
}

func (k *keyring) chain() [][]byte {
	if k.certificate == nil {
		return nil
	}
	return k.certificate.Certificate
}

// Load reads the files.
func (f TLSFiles) Load() (*Credentials, error) {
	k, err := f.read()
	if err != nil {
		return nil, err
	}
	c := &Credentials{firstRoots: k.authorities}
	c.current.Store(k)
	return c, nil
}

// Files names what was read last.
func (c *Credentials) Files() TLSFiles { return c.current.Load().files }

// Renew reads files in place of the present ones, and tells whether anything has
// changed. After an error the present ones stay.
func (c *Credentials) Renew(files TLSFiles) (changed bool, err error) {
	old := c.current.Load()
	next, err := files.read()
	if err != nil {
		return false, err
	}
	if !slices.EqualFunc(old.chain(), next.chain(), bytes.Equal) {
		if err := next.checkFit(old); err != nil {
			return false, err
		}
		changed = true
	}
	c.current.Store(next)
	return changed || !old.authorities.Equal(next.authorities), nil
}

// checkFit refuses a certificate with which every handshake would fail.
func (k *keyring) checkFit(old *keyring) error {
	if k.certificate == nil {
		return fmt.Errorf("%s is in use, and taking it away needs a restart", old.files.Cert)
	}
	if leaf, now := k.certificate.Leaf, time.Now(); now.Before(leaf.NotBefore) || now.After(leaf.NotAfter) {
		return fmt.Errorf("the certificate %q is valid only from %s to %s", k.files.Cert, leaf.NotBefore.Format(time.RFC3339), leaf.NotAfter.Format(time.RFC3339))
	}
	return nil
}

// ClientsAreBehind reports whether the authorities have changed since [TLSFiles.Load].
// [Credentials.Client] goes on trusting the first ones.
func (c *Credentials) ClientsAreBehind() bool {
	return !c.firstRoots.Equal(c.current.Load().authorities)
}

// Expiry tells when the certificate ends, if there is one.
func (c *Credentials) Expiry() (at time.Time, ok bool) {
	certificate := c.current.Load().certificate
	if certificate == nil {
		return time.Time{}, false
	}
	return certificate.Leaf.NotAfter, true
}

// Client gives the settings for connecting to a server.
func (c *Credentials) Client() *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12, RootCAs: c.firstRoots,
		GetClientCertificate: func(request *tls.CertificateRequestInfo) (*tls.Certificate, error) {
			if certificate := c.current.Load().certificate; certificate != nil && request.SupportsCertificate(certificate) == nil {
				return certificate, nil
			}
			return &tls.Certificate{}, nil // The server may do without one.
		},
	}
}

// Server gives the settings for accepting connections. They serve for connecting
// too, as a proxy must.
func (c *Credentials) Server() (*tls.Config, error) {
	if c.current.Load().certificate == nil {
		return nil, errNoCertificate
	}
	config := c.Client()
	config.GetConfigForClient = func(*tls.ClientHelloInfo) (*tls.Config, error) {
		k := c.current.Load()
		settings := &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{*k.certificate}}
		if k.authorities != nil {
			settings.ClientCAs, settings.ClientAuth = k.authorities, tls.RequireAndVerifyClientCert
		}
		return settings, nil
	}
	return config, nil
}
