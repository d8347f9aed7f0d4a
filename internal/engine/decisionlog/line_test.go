package decisionlog

import (
	"encoding/json"
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// The decisions are drawn by reflection, so a field that is added to Decision or
// Call fails this test until appendLine writes it.
func TestLineIsWhatTheLibraryWrites(t *testing.T) {
	decisions := rapid.MakeCustom[engine.Decision](rapid.MakeConfig{Types: map[reflect.Type]*rapid.Generator[any]{
		reflect.TypeFor[time.Time](): rapid.Map(rapid.Int64(), func(n int64) any { return time.Unix(0, n).UTC() }),
		reflect.TypeFor[string]():    rapid.OneOf(rapid.String(), rapid.StringMatching(`[ -~]{0,4}`)).AsAny(),
	}})
	testkit.Property(t, func(t *rapid.T) {
		d, reveal := decisions.Draw(t, "decision"), rapid.Make[Reveal]().Draw(t, "reveal")
		want, wantErr := json.Marshal(line{formatVersion, reveal.Mask(d)})
		got, err := appendLine(nil, reveal, d)
		if (err != nil) != (wantErr != nil) || err == nil && string(got) != string(want)+"\n" {
			t.Fatalf("appendLine in line.go must write every field:\n got %s %v\nwant %s %v", got, err, want, wantErr)
		}
	})
}

func BenchmarkAppendLine(b *testing.B) {
	withMSD := decision(b, "a")
	plain := withMSD
	plain.Call.MSD = nil
	for name, d := range map[string]engine.Decision{"plain": plain, "msd": withMSD} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			var text []byte
			for b.Loop() {
				text, _ = appendLine(text[:0], Reveal{}, d)
			}
		})
	}
}
