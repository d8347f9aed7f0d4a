package modem

// decoder combines all that has been received, and tries for the MSD.
type decoder struct{ turbo turboDecoder }

func (d *decoder) reset() {}

func (d *decoder) try(dem *demodulator, _ bool) (msd [MSDBytes]byte, ok bool) {
	if dem.symbols()*symbolBits < blockBits {
		return msd, false
	}
	clear(d.turbo.channel[:])
	for s, l := range dem.likelihoods[:dem.symbols()] {
		bits := &d.turbo.tables.symbols[s]
		d.turbo.channel[bits[0]] += max(l[0], l[1], l[2], l[3]) - max(l[4], l[5], l[6], l[7])
		d.turbo.channel[bits[1]] += max(l[0], l[1], l[4], l[5]) - max(l[2], l[3], l[6], l[7])
		d.turbo.channel[bits[2]] += max(l[0], l[2], l[4], l[6]) - max(l[1], l[3], l[5], l[7])
	}
	d.turbo.reset()
	for range 6 {
		if d.turbo.iterate() == 0 {
			return d.turbo.tables.unpack(d.turbo.decided[1])
		}
	}
	return msd, false
}
