// Package routing holds a routing plan: which cells and polygons make up each
// region, which PSAPs serve it, and what dialled numbers mean.
//
// [ReadDir] takes a [Snapshot] of a planner's folder, and [Load] turns that into
// a [Plan], reading the files as spreadsheets and GIS programs save them. Which
// PSAP gets a call is left to the policy.
package routing

import (
	"slices"
	"strings"
	"time"

	"github.com/paulmach/orb"
)

// Plan is a loaded plan. It never changes and is safe for concurrent use; the
// slices that it gives out are shared, and must not be changed either.
type Plan struct {
	revision  string
	psaps     []PSAP
	psapByID  map[string]int
	regions   []Region
	cells     cellIndex
	shapes    shapeIndex
	numbering Numbering
	timeZone  *time.Location
	codePage  string
	home      []string // MCC and MNC, joined
	policy    []PolicyFile
	// psapHeadings is the mapping of plan.yaml.
	psapHeadings map[string]string
	handover
}

// Region is a part of the country whose calls are routed alike. No call can come
// from one with no cells, no shape and no code that a rule reads.
type Region struct {
	Name string `json:"name"`
	// Cells counts the rows of the cell table that lie in the region.
	Cells int `json:"cells"`
	// Code and Parent come from the region table, and may be empty.
	Code   string `json:"code,omitempty"`
	Parent string `json:"parent,omitempty"`
	// Shape is in WGS 84 degrees, longitude first. It may be nil.
	Shape orb.MultiPolygon `json:"shape,omitempty"`
}

// Revision is that of the plan's [Snapshot].
func (p *Plan) Revision() string { return p.revision }

// PSAPs lists the PSAPs in the order of their table.
func (p *Plan) PSAPs() []PSAP { return p.psaps }

// PSAP finds a PSAP by its id.
func (p *Plan) PSAP(id string) (PSAP, bool) {
	i, ok := p.psapByID[id]
	if !ok {
		return PSAP{}, false
	}
	return p.psaps[i], true
}

// Regions lists by name every region that a cell, a polygon, a PSAP or the region table names.
func (p *Plan) Regions() []Region { return p.regions }

// RegionAt gives the region whose polygon holds a position in WGS 84 degrees.
// In a gap or an overlap that is narrower than the plan's tolerance it is the
// nearest region, and in a wider overlap that of the smallest polygon.
func (p *Plan) RegionAt(lat, lon float64) (region string, ok bool) {
	id, _ := p.shapes.find(orb.Point{lon, lat})
	if id == noRegion {
		id = p.shapes.nearest(orb.Point{lon, lat})
	}
	return p.cells.regionNames[id], id != noRegion
}

// Tolerance is the width in metres up to which a gap or an overlap is a sliver.
func (p *Plan) Tolerance() float64 { return p.shapes.tolerance }

// Numbering tells what dialled numbers mean.
func (p *Plan) Numbering() Numbering { return p.numbering }

// TimeZone is where the policy's local time is taken. The default is UTC.
func (p *Plan) TimeZone() *time.Location { return p.timeZone }

// CodePage names the encoding of the plan's tables that are not Unicode, such as
// "windows-1250". It is empty if the plan leaves that to be guessed.
func (p *Plan) CodePage() string { return p.codePage }

// HomeNetworks lists how the IMSIs of the operator's own subscribers start.
// Unless the plan sets them, they are the MCCs and MNCs of its cells.
func (p *Plan) HomeNetworks() []string { return p.home }

// IsRoamer reports whether an IMSI belongs to none of the home networks. A
// caller with no IMSI is no roamer.
func (p *Plan) IsRoamer(imsi string) bool {
	isHome := func(network string) bool { return strings.HasPrefix(imsi, network) }
	return imsi != "" && len(p.home) > 0 && !slices.ContainsFunc(p.home, isHome)
}

// PolicyFile is one of a plan's Rego files.
type PolicyFile struct {
	// Path is within the plan's folder, such as "policy/ecall.rego".
	Path string
	// Text is UTF-8 with LF line ends, however the file was saved.
	Text string
}

// Policy lists the plan's Rego files, tests included. It is empty if the plan
// has no policy of its own.
func (p *Plan) Policy() []PolicyFile { return p.policy }
