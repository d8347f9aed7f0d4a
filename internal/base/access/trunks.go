package access

import "net/netip"

// Trunks holds the operator's names for the networks that calls come from.
type Trunks map[string]Networks

// NameOf gives the name of the smallest network that holds an address, or "".
func (t Trunks) NameOf(peer netip.Addr) (name string) {
	peer, bits := peer.Unmap().WithZone(""), -1
	for trunk, networks := range t {
		for _, network := range networks {
			if network.Contains(peer) && (network.Bits() > bits || network.Bits() == bits && trunk < name) {
				name, bits = trunk, network.Bits()
			}
		}
	}
	return name
}
