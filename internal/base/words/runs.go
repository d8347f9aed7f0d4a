package words

import "iter"

// Runs yields the first item and the length of each run of like items, so that
// a report can say "NACK, 12 times".
func Runs[T any](items []T, alike func(a, b T) bool) iter.Seq2[T, int] {
	return func(yield func(T, int) bool) {
		for start, end := 0, 0; start < len(items); start = end {
			end++
			for end < len(items) && alike(items[start], items[end]) {
				end++
			}
			if !yield(items[start], end-start) {
				return
			}
		}
	}
}
