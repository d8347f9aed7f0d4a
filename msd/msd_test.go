package msd_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/msd"
)

type vector struct {
	Name, Hex       string
	Expect, Partial map[string]any
	Canonical       string `json:"canonical_hex"`
	ExpectError     string `json:"expect_error"`
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func loadVectors(t testing.TB, path string) (vectors []vector) {
	t.Helper()
	if err := json.Unmarshal(must(os.ReadFile(path)), &vectors); err != nil {
		t.Fatal(err)
	}
	return vectors
}

// The valid vectors were encoded by Erlang/OTP's ASN.1 compiler.
func TestVectors(t *testing.T) {
	checkVectors(t, "testdata/vectors.json")
	if path, found := testkit.ThirdPartySamples(t, "vectors/msd/vectors.json"); found {
		t.Run("published", func(t *testing.T) { checkVectors(t, path) })
	}
}

func checkVectors(t *testing.T, path string) {
	classes := map[string]error{
		"truncated": msd.ErrTruncated, "unsupported_version": msd.ErrUnsupportedVersion, "invalid_value": msd.ErrInvalidValue,
	}
	for _, v := range loadVectors(t, path) {
		t.Run(v.Name, func(t *testing.T) {
			m, err := msd.Decode(must(hex.DecodeString(v.Hex)))
			if !errors.Is(err, classes[v.ExpectError]) {
				t.Fatalf("error %v, want %q", err, v.ExpectError)
			}
			want := v.Expect
			if want == nil {
				want = v.Partial
			}
			if (m == nil) != (want == nil) {
				t.Fatalf("got %+v, want %v", m, want)
			}
			text := must(json.Marshal(m))
			var got map[string]any
			if err := json.Unmarshal(text, &got); err != nil {
				t.Fatal(err)
			}
			for key, value := range want {
				if actual, ok := got[key]; !ok || !cmp.Equal(actual, value) {
					t.Errorf("%s is %v, want %v", key, actual, value)
				}
			}
			if v.Canonical == "" {
				return
			}
			for _, source := range [][]byte{text, must(json.Marshal(v.Expect))} {
				if encoded := fmt.Sprintf("%X", must(must(msd.ParseJSON(source)).Encode())); encoded != v.Canonical {
					t.Errorf("%s encodes as %s, want %s", source, encoded, v.Canonical)
				}
			}
		})
	}
}

func anyMSD(t *rapid.T) *msd.MSD {
	delta := rapid.Custom(func(t *rapid.T) msd.Delta {
		return msd.Delta{Lat: rapid.IntRange(-512, 511).Draw(t, "lat"), Lon: rapid.IntRange(-512, 511).Draw(t, "lon")}
	})
	additional := rapid.Custom(func(t *rapid.T) msd.AdditionalData {
		return msd.AdditionalData{
			OID:  rapid.StringMatching(`(0|[1-9][0-9]{0,24})(\.[1-9][0-9]{0,4}){0,3}`).Draw(t, "oid"),
			Data: rapid.SliceOfN(rapid.Byte(), 0, 70).Draw(t, "data"),
		}
	})
	m := &msd.MSD{
		Version:         rapid.IntRange(1, 3).Draw(t, "version"),
		MessageID:       rapid.Uint8().Draw(t, "id"),
		Automatic:       rapid.Bool().Draw(t, "automatic"),
		TestCall:        rapid.Bool().Draw(t, "test"),
		PositionTrusted: rapid.Bool().Draw(t, "trusted"),
		VehicleType:     rapid.SampledFrom([]msd.VehicleType{"M1", "N3", "L7e"}).Draw(t, "type"),
		VIN:             rapid.StringMatching(`[0-9A-HJ-NPR-Z]{17}`).Draw(t, "vin"),
		Timestamp:       rapid.Uint32().Draw(t, "timestamp"),
		LatitudeMas:     rapid.Int32().Draw(t, "latitude"),
		LongitudeMas:    rapid.Int32().Draw(t, "longitude"),
		Direction:       rapid.Uint8().Draw(t, "direction"),
		Occupants:       rapid.Ptr(rapid.Uint8(), true).Draw(t, "occupants"),
		AdditionalData:  rapid.Ptr(additional, true).Draw(t, "additional"),
	}
	m.N1 = rapid.Ptr(delta, m.Version < 3).Draw(t, "n1")
	m.N2 = rapid.Ptr(delta, m.Version < 3).Draw(t, "n2")
	for _, kind := range []msd.Propulsion{msd.Gasoline, msd.CNG, msd.Hydrogen} {
		if rapid.Bool().Draw(t, string(kind)) {
			m.Propulsion = append(m.Propulsion, kind)
		}
	}
	return m
}

func TestRoundTrips(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		want := anyMSD(t)
		data := must(want.Encode())
		want.Length = len(data)
		padding := rapid.SliceOf(rapid.Byte()).Draw(t, "padding")
		text := must(json.Marshal(want))
		var unmarshalled msd.MSD
		if err := json.Unmarshal(text, &unmarshalled); err != nil {
			t.Fatal(err)
		}
		for _, got := range []*msd.MSD{must(msd.Decode(append(data, padding...))), must(msd.ParseJSON(text)), &unmarshalled} {
			if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
				t.Fatal(diff)
			}
		}
	})
}

func TestEveryCutIsAnErrorAndSavesWhatItCan(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		whole := anyMSD(t)
		data := must(whole.Encode())
		main := *whole
		main.AdditionalData = nil
		mainSize := len(must(main.Encode()))
		for size := range data {
			m, err := msd.Decode(data[:size])
			if !errors.Is(err, msd.ErrTruncated) {
				t.Fatalf("%d of %d bytes: error %v", size, len(data), err)
			}
			if size > mainSize && (m == nil || m.LatitudeMas != whole.LatitudeMas) {
				t.Fatalf("%d of %d bytes lost the main fields", size, len(data))
			}
		}
	})
}

func TestPosition(t *testing.T) {
	for _, c := range []struct {
		lat, lon int32
		usable   bool
	}{
		{-324000000, 648000000, true}, {0, 1, true}, {0, 0, false}, {324000001, 0, false},
		{1, -648000001, false}, {msd.UnknownCoordinate, 5, false}, {-1 << 31, 5, false},
	} {
		m := msd.MSD{LatitudeMas: c.lat, LongitudeMas: c.lon}
		if _, _, ok := m.Position(); ok != c.usable {
			t.Errorf("%d, %d: usable is %t", c.lat, c.lon, ok)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for fields, want := range map[string]string{
		`"vin": "WMI00000000000000"`:           `character 3 of the VIN is 'I'`,
		`"vin": "wm900000000000000"`:           `character 1 of the VIN is 'w'`,
		`"vin": "WM9"`:                         `has 3 characters`,
		`"version": 4`:                         `unsupported MSD version 4`,
		`"version": 2, "vehicle_type": "SC"`:   `"SC" is not one of version 2's`,
		`"version": 1, "propulsion":["other"]`: `"other" is not one of version 1's`,
		`"n2": {"lat": 512}`:                   `N2 is 512, 0`,
		`"occupants": 256`:                     `occupants must be a whole number from 0 to 255`,
		`"lattitude": 5`:                       `unknown field "lattitude": use the keys`,
		`"latitude": 91`:                       `-90 to 90`,
		`"latitude": 1, "latitude_mas": 1`:     `remove one of them`,
		`"time": 5`:                            `time must be text in quotes`,
		`"time": "noon"`:                       `must look like`,
		`"time": "1969-01-01T00:00:00Z"`:       `from 1970`,
		`"additional_data": {"oid": "1.-2"}`:   `numbers joined by dots`,
		`"additional_data": {"hex": "F"}`:      `pairs of hex digits`,
		"\n\noops":                             `line 3`,
		`"version": 3} {"version": 3`:          `give one MSD`,
		`"additional_data": {"oid": "1", "hex": "` + strings.Repeat("00", 120) + `"}`: `shorten the additional data`,
	} {
		m, err := msd.ParseJSON([]byte(`{"vehicle_type": "M1", "vin": "TESTVEH1CLE000001", ` + fields + `}`))
		if err == nil {
			_, err = m.Encode()
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: error %v, want %s", fields, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, v := range loadVectors(f, "testdata/vectors.json") {
		f.Add(must(hex.DecodeString(v.Hex)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := msd.Decode(data)
		if err != nil || m.VehicleType == msd.UnknownVehicle {
			return
		}
		encoded := must(m.Encode())
		if again := must(must(msd.Decode(encoded)).Encode()); !bytes.Equal(again, encoded) || len(encoded) > m.Length {
			t.Fatalf("%X became %X and then %X", data, encoded, again)
		}
	})
}

func FuzzParseJSON(f *testing.F) {
	f.Add([]byte(`{"vehicle_type":"M1","vin":"TESTVEH1CLE000001","heading":359.5,"additional_data":{"oid":"1.2","hex":"00"}}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		m, err := msd.ParseJSON(text)
		if err != nil {
			return
		}
		if data, err := m.Encode(); err == nil {
			if _, err := msd.Decode(data); err != nil {
				t.Fatalf("%s gives %X: %v", text, data, err)
			}
		}
	})
}
