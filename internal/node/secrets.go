package node

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/access"
)

// keptSecret gives the secret in a file of the data folder, where it first puts
// fresh if there is none. It gives "" if none can be kept.
func (s *Service) keptSecret(name, fresh string) string {
	if s.config.Data == "" {
		return ""
	}
	kept, err := keep(filepath.Join(s.config.Data, name), fresh)
	if err != nil {
		s.log.Error("a secret cannot be kept", "error", err)
		return ""
	}
	return kept
}

// adminToken gives the secret of [TokenFile], or "" without a data folder. One
// that cannot be written is tried again, or a disk that was full at the first
// start would lock the operator out until the next.
func (s *Service) adminToken() string {
	fresh := access.NewSecret()
	if kept := s.keptSecret(TokenFile, fresh); kept != "" || s.config.Data == "" {
		return kept
	}
	written := false
	s.every(time.Second, func(context.Context) {
		if !written {
			_, err := keep(filepath.Join(s.config.Data, TokenFile), fresh)
			written = err == nil
		}
	})
	return fresh
}

func keep(path, fresh string) (kept string, err error) {
	content, err := os.ReadFile(path)
	if kept := strings.TrimSpace(string(content)); kept != "" {
		return kept, nil
	}
	if err == nil || errors.Is(err, os.ErrNotExist) {
		err = writeWhole(path, fresh+"\n")
	}
	return fresh, err
}

// writeWhole leaves the whole content at path or nothing, also after a crash.
func writeWhole(path, content string) error {
	draft, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = draft.WriteString(content)
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), path)
}
