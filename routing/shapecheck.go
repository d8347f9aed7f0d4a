package routing

import (
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/paulmach/orb"
)

// The polygons are checked against each other by walking along their borders, and
// looking to both sides every so often.
const (
	// The number of stops in all grows with the corners, between these two.
	fewestStops, mostStops = 2000, 40_000
	// A strip between two regions is a gap if it is at most widestGap metres wide, and
	// gapShape times as long as it is wide. Anything else may be a bay or a strait.
	widestGap, gapShape = 30_000, 3
	// widestHole is how far it may be, in metres, across a place that regions surround.
	widestHole = 200_000
)

// stop is a point on a border.
type stop struct {
	plane
	// left is at a right angle to the border, and stretch the metres that the stop stands for.
	left    vector
	stretch float64
}

// beside gives the point some metres to the left, or to the right if they are negative.
func (s stop) beside(metres float64) orb.Point { return s.pointAt(s.left.times(metres)) }

func ringLength(ring orb.Ring) (metres float64) {
	for i := 1; i < len(ring); i++ {
		metres += planeAt(ring[i-1]).vectorTo(ring[i]).length()
	}
	return metres
}

// stopsAlong spaces stops evenly, and gives even a small ring a few.
func stopsAlong(ring orb.Ring, spacing float64) iter.Seq[stop] {
	return func(yield func(stop) bool) {
		const fewest = 5
		length := ringLength(ring)
		stretch := length / max(math.Ceil(length/spacing), fewest)
		ahead := stretch / 2
		for i := 1; i < len(ring) && stretch > 0; i++ {
			start := planeAt(ring[i-1])
			edge := start.vectorTo(ring[i])
			for ; ahead < edge.length(); ahead += stretch {
				here := planeAt(start.pointAt(edge.times(ahead / edge.length())))
				direction := vector{edge.east * here.perLon / start.perLon, edge.north}
				if !yield(stop{here, direction.left(), stretch}) {
					return
				}
			}
			ahead -= edge.length()
		}
	}
}

// regionPair has the lower id first.
type regionPair [2]regionID

func pairOf(a, b regionID) regionPair { return regionPair{min(a, b), max(a, b)} }

// flaw is what the stops have found between two regions.
type flaw struct {
	at    Source
	first orb.Point
	// length is of the borders of both regions. area is what lies between those of a gap.
	length, area float64
	// inner is set if a polygon of that region lies wholly in the other region.
	inner regionID
	// surrounded is set if regions lie all round a part of a gap.
	surrounded bool
}

type flaws map[regionPair]*flaw

func (f flaws) between(s *shape, other regionID, p orb.Point) *flaw {
	pair := pairOf(s.region, other)
	if f[pair] == nil {
		f[pair] = &flaw{at: s.at, first: p}
	}
	return f[pair]
}

func (f flaws) sorted() iter.Seq2[regionPair, *flaw] {
	return func(yield func(regionPair, *flaw) bool) {
		for _, pair := range slices.SortedFunc(maps.Keys(f), func(a, b regionPair) int { return slices.Compare(a[:], b[:]) }) {
			if !yield(pair, f[pair]) {
				return
			}
		}
	}
}

type borderWalk struct {
	*loader
	shapes         *shapeIndex
	overlaps, gaps flaws
	// pastSliver is how far from a border, in metres, no sliver reaches.
	pastSliver float64
}

// checkBoundaries warns of overlaps and gaps that are wider than the tolerance,
// and of outlines that cross themselves.
func (l *loader) checkBoundaries(x *shapeIndex) {
	w := borderWalk{loader: l, shapes: x, overlaps: flaws{}, gaps: flaws{}, pastSliver: x.tolerance + 1}
	length, corners := 0.0, 0
	for _, s := range x.shapes {
		corners += len(s.corners)
		for _, ring := range s.polygon {
			length += ringLength(ring)
		}
	}
	spacing := length / float64(min(max(8*corners, fewestStops), mostStops))
	// A file of very many rings could otherwise take minutes.
	budget := 5 * mostStops
	for i := len(x.shapes) - 1; i >= 0 && budget > 0; i-- {
		budget -= w.walk(&x.shapes[i], spacing, budget)
	}
	w.reportOverlaps()
	w.reportGaps()
}

// walk gives the number of stops that it made.
func (w *borderWalk) walk(s *shape, spacing float64, budget int) (stops int) {
	const step = 0.1 // metres
	inside, shared := 0, map[regionID]int{}
	for _, ring := range s.polygon {
		var onLeft, onRight int
		for here := range stopsAlong(ring, spacing) {
			stops++
			isLeft, isRight := s.contains(here.beside(step)), s.contains(here.beside(-step))
			switch {
			case stops > budget:
				return stops
			case isLeft == isRight:
				continue
			case isLeft:
				onLeft++
			default:
				onRight++
				here.left = here.left.times(-1)
			}
			if p := here.beside(w.pastSliver); s.contains(p) {
				inside++
				w.lookInwards(s, p, here.stretch, shared)
			}
			w.lookOutwards(s, here)
		}
		if minor := min(onLeft, onRight); minor > 2 && 20*minor > onLeft+onRight {
			w.add(Warning, s.at, "", fault{
				fmt.Sprintf("the outline of %s crosses itself or one of its holes, so a part of it may be left out", w.regionName(s.region)),
				`put its corners in order, in QGIS with "Fix geometries"`,
			})
		}
	}
	for other, count := range shared {
		if f := w.overlaps[pairOf(s.region, other)]; 20*count >= 19*inside {
			f.inner, f.at = s.region, s.at
		}
	}
	return stops
}

func (w *borderWalk) lookInwards(s *shape, p orb.Point, stretch float64, shared map[regionID]int) {
	const mostRivals = 8 // More are the same mistake again.
	rivals := 0
	for other := range w.shapes.holders(p) {
		if other.region == s.region {
			continue
		}
		if w.shapes.nearerInSliver(p, s, other) == noRegion {
			w.overlaps.between(s, other.region, p).length += stretch
			shared[other.region]++
		}
		rivals++
		if rivals == mostRivals {
			return
		}
	}
}

// lookOutwards finds a place beside the border that the tolerance gives to no region.
func (w *borderWalk) lookOutwards(s *shape, here stop) {
	p := here.beside(-w.pastSliver)
	if w.shapes.holder(p) != noRegion || w.shapes.nearest(p) != noRegion {
		return
	}
	from := planeAt(p)
	opposite, distance := w.firstRegion(from, here.left.times(-1))
	if opposite == noRegion || opposite == s.region {
		return
	}
	gap := w.gaps.between(s, opposite, p)
	if width := distance + w.pastSliver; width <= widestGap {
		if gap.length == 0 && !gap.surrounded {
			gap.first = p
		}
		gap.length, gap.area = gap.length+here.stretch, gap.area+here.stretch*width
	}
	if !gap.surrounded && w.isSurrounded(from) {
		gap.surrounded, gap.first = true, p
	}
}

// firstRegion walks in a direction, in ever longer steps, until it meets a region.
func (w *borderWalk) firstRegion(from plane, direction vector) (regionID, float64) {
	const firstStep, growth = 100, 1.15
	for distance := float64(firstStep); distance < widestHole; distance *= growth {
		if region := w.shapes.holder(from.pointAt(direction.times(distance))); region != noRegion {
			return region, distance
		}
	}
	return noRegion, 0
}

func (w *borderWalk) isSurrounded(from plane) bool {
	const directions = 32
	for i := range directions {
		// In this order a way out is found early.
		east, north := math.Sincos(2 * math.Pi * float64(i*13%directions) / directions)
		if region, _ := w.firstRegion(from, vector{east, north}); region == noRegion {
			return false
		}
	}
	return true
}

// pairName is how plan.yaml names a border whose flaw is meant.
func (l *loader) pairName(pair regionPair) (name string, isIgnored bool) {
	a, b := l.regions.list[pair[0]].Name, l.regions.list[pair[1]].Name
	return a + "/" + b, l.settings.ignores(a+"/"+b) || l.settings.ignores(b+"/"+a)
}

// mayOverlap reports whether the planner has said that two regions' polygons overlap.
func (l *loader) mayOverlap(a, b regionID) bool {
	_, isIgnored := l.pairName(pairOf(a, b))
	return isIgnored || l.isPartOf(a, b) || l.isPartOf(b, a)
}

func (w *borderWalk) reportOverlaps() {
	for pair, f := range w.overlaps.sorted() {
		if w.mayOverlap(pair[0], pair[1]) {
			continue
		}
		problem := fault{
			fmt.Sprintf("%s and %s overlap by more than %s, as at %s, and a caller there goes to the smaller polygon",
				w.regionName(pair[0]), w.regionName(pair[1]), distanceText(w.shapes.tolerance), positionText(f.first)),
			"redraw the border, or if the overlap is a sliver, raise boundaries.tolerance_m in plan.yaml",
		}
		if f.inner != noRegion {
			outer := pair[1-slices.Index(pair[:], f.inner)]
			problem = fault{
				fmt.Sprintf("this polygon of %s overlaps %s wholly, and a caller there goes to the smaller polygon", w.regionName(f.inner), w.regionName(outer)),
				"cut a hole for it, or give the larger region as its parent in regions.csv",
			}
		}
		w.add(Warning, f.at, "", problem)
	}
}

func (w *borderWalk) reportGaps() {
	for pair, f := range w.gaps.sorted() {
		name, isIgnored := w.pairName(pair)
		var what string
		switch length, width := f.length/2, f.area/max(f.length, 1); {
		case isIgnored:
			continue
		case length > 0 && length >= gapShape*width:
			what = fmt.Sprintf("a gap about %s wide and %s long", distanceText(width), distanceText(length))
		case f.surrounded:
			what = "a gap that regions surround"
		default:
			continue
		}
		w.add(Warning, f.at, "", fault{
			fmt.Sprintf("between %s and %s lies %s, as at %s, and a caller there has no region", w.regionName(pair[0]), w.regionName(pair[1]), what, positionText(f.first)),
			fmt.Sprintf("close it, or if it is water or abroad, list %s under ignore in plan.yaml", quote(name)),
		})
	}
}

func positionText(p orb.Point) string { return fmt.Sprintf("%.4f, %.4f", p.Lat(), p.Lon()) }

func distanceText(metres float64) string {
	switch {
	case metres < 1000:
		return fmt.Sprintf("%.0f m", metres)
	case metres < 10_000:
		return fmt.Sprintf("%.1f km", metres/1000)
	}
	return fmt.Sprintf("%.0f km", metres/1000)
}
