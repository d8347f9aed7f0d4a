package access

import (
	"crypto/tls"
	"errors"
)

// TLSFiles names PEM files.
type TLSFiles struct {
	// Cert is the PEM file of our certificate.
	Cert string `yaml:"cert"`
	// Key is the PEM file of the certificate's private key.
	Key string `yaml:"key"`
	// CA is the PEM file of the authorities that vouch for the other end. A client without
	// it uses the system's. A server with it demands a certificate.
	CA string `yaml:"ca"`
}

var errNoCertificate = errors.New("TLS needs both cert and key")

// Client is [Credentials.Client] for one who never renews them.
func (f TLSFiles) Client() (*tls.Config, error) {
	credentials, err := f.Load()
	if err != nil {
		return nil, err
	}
	return credentials.Client(), nil
}

// Server is [Credentials.Server] for one who never renews them.
func (f TLSFiles) Server() (*tls.Config, error) {
	if f.Cert == "" || f.Key == "" {
		return nil, errNoCertificate
	}
	credentials, err := f.Load()
	if err != nil {
		return nil, err
	}
	return credentials.Server()
}
