package modem

const (
	// wordSlack is how far drift may have moved a code word from its preamble.
	wordSlack = 1
	// wordMatch is the least score of a code word, and wordMargin its least lead
	// over the next best. Noise and uplink data score 0 with a deviation of 0.07.
	wordMatch  = 0.36
	wordMargin = 0.15
	// clearWord is a score that makes up for a doubtful preamble.
	clearWord = 0.5
)

func (t *Tables) buildWordShapes() {
	for word := range t.wordShapes {
		var samples [wordSamples]int16
		t.writeWord(samples[:], codeWord(word))
		for i, sample := range samples {
			t.wordShapes[word][i] = float32(sample)
		}
		normaliseSymbols(&t.wordShapes[word])
	}
}

// normaliseSymbols gives every symbol an equal vote, so that a burst of noise
// or a lost frame spoils only its own share of a word.
func normaliseSymbols(word *[wordSamples]float32) {
	const length = wordSymbolSamples
	for at := 0; at < wordSamples; at += length {
		symbol := word[at : at+length]
		var sum float32
		for _, sample := range symbol {
			sum += sample
		}
		for i := range symbol {
			symbol[i] -= sum / float32(length)
		}
		scale := 1 / sqrt(dot(symbol, symbol)+float32(length)*quietEnergy)
		for i := range symbol {
			symbol[i] *= scale
		}
	}
}

// readWord gives the code word that begins at start and its score, which is 0
// unless the word is clear.
func (h *history) readWord(start int, sign float32, tables *Tables) (best codeWord, score float32) {
	var scores [len(codeWords)]float32
	for slack := -wordSlack; slack <= wordSlack; slack++ {
		heard := [wordSamples]float32(h.audioAt(start+slack, wordSamples))
		normaliseSymbols(&heard)
		for word := range scores {
			scores[word] = max(scores[word], sign*dot(heard[:], tables.wordShapes[word][:])/wordSymbols)
		}
	}
	var runnerUp float32
	for word, candidate := range scores {
		runnerUp = max(runnerUp, min(score, candidate))
		if candidate > score {
			best, score = codeWord(word), candidate
		}
	}
	if score < wordMatch || score-runnerUp < wordMargin {
		return 0, 0
	}
	return best, score
}

// readMessage reads the control message that a preamble opens. Only an AL-ACK's
// words are opposed in sign to its preamble, so each message tells the path's
// polarity by itself, even in a recording that begins late.
func (h *history) readMessage(p mark, tables *Tables) (event Event, score float32) {
	word, linkScore := h.readWord(p.end+linkWordOffset, p.sign, tables)
	first, firstScore := h.readWord(p.end+firstWordOffset, -p.sign, tables)
	second, secondScore := h.readWord(p.end+secondWordOffset, -p.sign, tables)
	score = min(firstScore, secondScore)
	if score > linkScore {
		high, low := tables.alAckOrder(first, second)
		return Event{Kind: EventALAck, ALAck: ALAck(high<<2 | low), Inverted: p.sign > 0}, score
	}
	return Event{Kind: wordEvents[word], Inverted: p.sign < 0}, linkScore
}
