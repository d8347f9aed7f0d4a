package decisionlog

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestMasking(t *testing.T) {
	d := decision(t, "a")
	identities := []string{"7700900123", "0123456789", "000000000000010"}
	vin := []string{d.Call.MSD.VIN}
	position := []string{"52.52", "13.405", fmt.Sprint(d.Call.MSD.LatitudeMas), fmt.Sprint(d.Call.MSD.LongitudeMas)}
	for reveal, want := range map[Reveal][]string{
		{}: nil, {Identities: true}: identities, {VIN: true}: vin, {Position: true}: position,
	} {
		text, err := appendLine(nil, reveal, d)
		testkit.Check(t, err)
		for _, secret := range slices.Concat(identities, vin, position) {
			if shown := bytes.Contains(text, []byte(secret)); shown != slices.Contains(want, secret) {
				t.Errorf("%+v: %s shown is %v in %s", reveal, secret, shown, text)
			}
		}
	}
	if diff := cmp.Diff(decision(t, "a"), d); diff != "" {
		t.Errorf("masking changed the original:\n%s", diff)
	}
}

func TestReadGivesBackWhatWasWritten(t *testing.T) {
	want := decision(t, "a")
	text, err := appendLine(nil, Reveal{true, true, true}, want)
	testkit.Check(t, err)
	want.Call.RawMSD = nil
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err = w.Write(text)
	testkit.Check(t, errors.Join(err, w.Close()))

	count := 0
	for _, r := range []io.Reader{bytes.NewReader(text), &packed} {
		for got, err := range Read(r) {
			if diff := cmp.Diff(want, got); err != nil || diff != "" {
				t.Errorf("%v\n%s", err, diff)
			}
			count++
		}
	}
	if count != 2 {
		t.Errorf("got %d decisions", count)
	}
}

func TestReadGoesOnAfterBadLines(t *testing.T) {
	const good = `{"call":{"class":"emergency"}}`
	lines := []string{good, "", "{}", `{"log_version":2}`, strings.Repeat("x", 2*maxLine), good + "\r", `{"call":`}
	var got []string
	for _, err := range Read(strings.NewReader(strings.Join(lines, "\n"))) {
		got = append(got, fmt.Sprintf("%.27v", fmt.Sprint(err)))
	}
	want := []string{
		"<nil>", `line 3: no decision: "call"`, "line 4: written in format 2", "line 5: longer than 1048576",
		"<nil>", "line 7: unexpected end of J",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func FuzzRead(f *testing.F) {
	text, err := appendLine(nil, Reveal{}, decision(f, "a"))
	testkit.Check(f, err)
	f.Add(text)
	f.Fuzz(func(t *testing.T, data []byte) {
		for d, err := range Read(bytes.NewReader(data)) {
			if err == nil && (Reveal{}).Mask(d).Call.Class == "" {
				t.Error("a decision has no class")
			}
		}
	})
}
