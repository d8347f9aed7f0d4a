package textfile

import (
	"fmt"
	"math"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/unicode/norm"
)

// CodePage is an encoding with one byte for each character.
type CodePage struct {
	name    string
	charmap *charmap.Charmap
}

// String gives the name that the code page was read from.
func (c *CodePage) String() string { return c.name }

// UnmarshalText reads an IANA name such as "windows-1250" or "ISO-8859-2".
func (c *CodePage) UnmarshalText(name []byte) error {
	named, _ := ianaindex.IANA.Encoding(strings.Replace(strings.ToLower(string(name)), "cp125", "windows-125", 1))
	page, ok := named.(*charmap.Charmap)
	if !ok {
		return fmt.Errorf("%q is no code page; write it like windows-1250 (UTF-8 and UTF-16 need no setting)", name)
	}
	c.name, c.charmap = string(name), page
	return nil
}

var western = []string{"äöüß", "àâçéèêëîïôùûüœ", "áéíóúñü", "àèéìòù", "ãõáâàçéêíóôú", "åäöé", "æøåé", "áðéíóúýþæö", "õäöüšž"}

// candidates lists the code pages that are guessed, the likeliest first, with
// the letters beyond ASCII of each language that is written in them.
var candidates = []struct {
	name      string
	charmap   *charmap.Charmap
	alphabets []string
}{
	{"windows-1252", charmap.Windows1252, western},
	{"windows-1250", charmap.Windows1250, []string{"áčďéěíňóřšťúůýž", "ąćęłńóśźż", "áéíóöőúüű", "áäčďéíĺľňóôŕšťúýž", "čćđšž", "ăâîşţ"}},
	{"windows-1251", charmap.Windows1251, []string{"абвгдеёжзийклмнопрстуфхцчшщъыьэюяєіїґђјљњћџ"}},
	{"windows-1253", charmap.Windows1253, []string{"αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋ"}},
	{"windows-1254", charmap.Windows1254, []string{"çğıöşüİ"}},
	{"windows-1257", charmap.Windows1257, []string{"ąčęėįšųūž", "āčēģīķļņšūž"}},
	{"cp850", charmap.CodePage850, western},
	{"macintosh", charmap.Macintosh, western},
}

// sampleSize is how many different words a guess looks at.
const sampleSize = 2000

// guess picks the code page under which the file has the most expected words,
// and failing that, looks most like one language.
func guess(raw string, expected []string) (Text, error) {
	words := foreignWords(raw)
	if err := checkUnmixed(raw, words); err != nil {
		return Text{}, err
	}
	wanted := map[string]bool{}
	for _, phrase := range expected {
		for _, word := range strings.FieldsFunc(norm.NFC.String(phrase), endsWord) {
			wanted[strings.ToLower(word)] = true
		}
	}
	best, bestScore := candidates[0], math.MinInt
	for _, candidate := range candidates {
		sample, _ := candidate.charmap.NewDecoder().String(strings.Join(words, " ")) // Every byte decodes.
		score := math.MinInt
		for _, alphabet := range candidate.alphabets {
			score = max(score, plausibility(sample, alphabet, wanted))
		}
		if score > bestScore {
			best, bestScore = candidate, score
		}
	}
	content, err := best.charmap.NewDecoder().String(raw)
	for _, rawWord := range words {
		if word, _ := best.charmap.NewDecoder().String(rawWord); !wanted[strings.ToLower(word)] {
			return Text{Content: content, Guess: &Guess{CodePage: best.name, Word: word, Line: Line(raw, strings.Index(raw, rawWord))}}, err
		}
	}
	return Text{Content: content}, err
}

func endsWord(r rune) bool { return r < utf8.RuneSelf && !unicode.IsLetter(r) }

// foreignWords samples the words that are not ASCII.
func foreignWords(raw string) (words []string) {
	seen := map[string]bool{}
	for word := range strings.FieldsFuncSeq(raw, endsWord) {
		if len(words) == sampleSize {
			break
		}
		if strings.ContainsFunc(word, isForeign) && !seen[word] {
			seen[word] = true
			words = append(words, word)
		}
	}
	return words
}

func isForeign(r rune) bool { return r >= utf8.RuneSelf }

// checkUnmixed refuses UTF-8 into which rows in a code page were pasted: no one
// encoding reads it right. A word in a code page is seldom valid UTF-8.
func checkUnmixed(raw string, words []string) error {
	valid := 0
	for _, word := range words {
		if utf8.ValidString(word) {
			valid++
		}
	}
	if valid*4 < len(words) && !strings.HasPrefix(raw, byteOrderMark) {
		return nil
	}
	at := 0
	for at < len(raw) {
		r, size := utf8.DecodeRuneInString(raw[at:])
		if r == utf8.RuneError && size == 1 {
			break
		}
		at += size
	}
	return fmt.Errorf("%w, but line %d is not", ErrMixed, Line(raw, at))
}

func plausibility(sample, alphabet string, wanted map[string]bool) int {
	const wantedBonus = 1000
	score := 0
	for word := range strings.SplitSeq(sample, " ") {
		if wanted[strings.ToLower(word)] {
			score += wantedBonus
		}
		hasASCII := strings.ContainsFunc(word, func(r rune) bool { return !isForeign(r) })
		for _, r := range word {
			switch {
			case !isForeign(r), strings.ContainsRune("\u00a0°€–—‘’“”„«»", r):
			case !strings.ContainsRune(alphabet, unicode.ToLower(r)) && !strings.ContainsRune(alphabet, r):
				score -= 2
			case unicode.Is(unicode.Latin, r) == hasASCII:
				// Latin words have plain letters too, and Greek or Cyrillic ones have none.
				score++
			default:
				score--
			}
		}
	}
	return score
}
