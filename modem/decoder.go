package modem

// When to decode, in estimated bits of information.
const (
	// No code can succeed with less than the block; the estimate may be a little low.
	firstTry = 0.94 * blockBits
	// Up to here every frame is worth a try. Later tries grow rarer, so that an
	// uplink that will never decode costs little.
	everyFrameUntil = 1.5 * blockBits
	// By here the equaliser has nothing more to learn.
	trainUntil = 3 * blockBits
)

// decoder combines all that a transmission has brought, and tries for the MSD
// whenever enough has been added to give it a chance.
type decoder struct {
	turbo turboDecoder
	// said is what each symbol has added to the turbo decoder's channel values.
	said [Versions * versionSymbols][symbolBits]llr
	// tried is the information at the latest try.
	tried float32
	// evidence is the log of how far the code bears each frame out.
	evidence [mostFrames]float32
}

func (d *decoder) reset() {
	d.turbo.reset()
	clear(d.said[:])
	d.tried = 0
	clear(d.evidence[:])
}

// try decodes if that is worth the time. Before a pause it takes less to be so.
func (d *decoder) try(dem *demodulator, pause bool) (msd [MSDBytes]byte, ok bool) {
	information, wait := dem.information(), d.tried-everyFrameUntil
	if pause {
		wait /= 4
	}
	if dem.firstSymbol(len(dem.frames))*symbolBits < blockBits || information < firstTry || wait > 0 && information < d.tried+wait {
		return msd, false
	}
	d.tried = information
	if information < trainUntil && len(dem.frames) >= dem.trained+dem.trained/8 {
		dem.train()
	}
	if !d.converge(dem) {
		return msd, false
	}
	return d.turbo.tables.unpack(d.turbo.decided[1])
}

// converge iterates for as long as that helps, and reports whether the two
// constituent decoders came to agree on every bit. Only then is the CRC asked,
// since each asking is a chance in 2^28 of a wrong MSD.
func (d *decoder) converge(dem *demodulator) bool {
	const fewestIterations, mostIterations, patience = 4, 30, 2
	const hopeless = blockBits / 7
	d.turbo.fade()
	least, limit := blockBits, fewestIterations
	for i := 1; i <= min(limit, mostIterations); i++ {
		for frame := range dem.frames {
			d.demap(dem, frame)
		}
		disputed := d.turbo.iterate()
		if disputed == 0 {
			return true
		}
		if i > 1 && disputed > hopeless {
			break
		}
		if disputed < least*9/10 {
			limit = max(limit, i+patience)
		}
		least = min(least, disputed)
	}
	return false
}

// demap turns a frame's symbol likelihoods into channel values. What the code
// says of a symbol's other bits sharpens each bit's value. What it says of the
// whole frame unmasks one that a codec made up in place of a lost frame: that
// looks clean, but has nothing to do with the data.
func (d *decoder) demap(dem *demodulator, frame int) {
	const (
		madeUpFrames = 0.02
		// leastSupport keeps one wrong symbol from condemning its frame.
		leastSupport = 0.1
	)
	var (
		first, count = dem.firstSymbol(frame), dem.format.frameSymbols()
		// given is the likelihood of each value of each bit, with the priors of the other two.
		given    [mostSlots / symbolSlots][symbolBits][2]float32
		support  [mostSlots / symbolSlots]float32 // how far the priors bear a symbol out
		evidence = float32(1)
	)
	for s := range count {
		p0, p1, p2 := d.prior(first+s, 0), d.prior(first+s, 1), d.prior(first+s, 2)
		l, g := &dem.likelihoods[first+s], &given[s]
		l00, l01, l10, l11 := mix(p2, l[0], l[1]), mix(p2, l[2], l[3]), mix(p2, l[4], l[5]), mix(p2, l[6], l[7])
		g[0][0], g[0][1] = mix(p1, l00, l01), mix(p1, l10, l11)
		g[1][0], g[1][1] = mix(p0, l00, l10), mix(p0, l01, l11)
		g[2][0] = mix(p0, mix(p1, l[0], l[2]), mix(p1, l[4], l[6]))
		g[2][1] = mix(p0, mix(p1, l[1], l[3]), mix(p1, l[5], l[7]))
		support[s] = mix(p0, g[0][0], g[0][1]) + leastSupport
		evidence *= support[s]
	}
	// Undamped, frames that contradict each other are all condemned and all pardoned by turns.
	d.evidence[frame] = (d.evidence[frame] + roughLog(evidence)) / 2
	evidence = roughExp(d.evidence[frame])
	genuine := dem.frames[frame].trust * (1 - madeUpFrames)
	for s := range count {
		// The frame's other symbols judge it, so that this one does not vouch for itself.
		others := genuine * evidence / support[s]
		weight := others / (others + 1 - genuine)
		floor := 1 - weight + 1e-5
		for bit, index := range &d.turbo.tables.symbols[first+s] {
			value := llr(llrUnit * roughLog((weight*given[s][bit][0]+floor)/(weight*given[s][bit][1]+floor)))
			d.turbo.channel[index] += value - d.said[first+s][bit]
			d.said[first+s][bit] = value
		}
	}
}

// prior gives the probability that a symbol's bit is 0, from everything but that symbol.
func (d *decoder) prior(symbol, bit int) float32 {
	index := d.turbo.tables.symbols[symbol][bit]
	value := d.turbo.channel[index] - d.said[symbol][bit] + d.turbo.learnt[0][index] + d.turbo.learnt[1][index]
	return probabilities[(min(max(value, -surest), surest)+surest)/probabilityStep]
}

const (
	surest          = 12 * llrUnit
	probabilityStep = llrUnit / 16
)

// probabilities turns an llr, from -surest up, into the probability of 0.
var probabilities = func() (table [2*surest/probabilityStep + 1]float32) {
	for i := range table {
		table[i] = 1 / (1 + roughExp(float32(surest-i*probabilityStep)/llrUnit))
	}
	return table
}()

// mix gives the mean of two values, of which the first has the probability p.
func mix(p, first, second float32) float32 { return second + p*(first-second) }
