package service

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
)

// keptSecret gives the secret in a file of the data folder, where it first puts
// fresh if there is none. It gives "" if none can be kept.
func (s *Service) keptSecret(name, fresh string) string {
	if s.config.Data == "" {
		return ""
	}
	path := filepath.Join(s.config.Data, name)
	content, err := os.ReadFile(path)
	if kept := strings.TrimSpace(string(content)); kept != "" {
		return kept
	}
	if err == nil || errors.Is(err, os.ErrNotExist) {
		err = writeWhole(path, fresh+"\n")
	}
	if err != nil {
		s.log.Error("a secret cannot be kept", "error", err)
		return ""
	}
	return fresh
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
