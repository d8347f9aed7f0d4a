//go:build !linux

package tap

import "errors"

func openInterface(string) (input, error) {
	return nil, errors.New("tap: an interface can be read only on Linux; let tcpdump write to a stream instead")
}
