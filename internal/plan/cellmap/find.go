package cellmap

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/geo"

	"github.com/ecallctl/ecallctl/routing"
)

// Query picks up to Limit cells.
type Query struct {
	// Text holds words that must each be in the cell's name, region or doubts, in any
	// case. The word "doubt" finds every cell that has one.
	Text string
	// Near, if set, keeps only the cells of the nearest site.
	Near  *orb.Point
	Limit int
}

// Found is the first cells that match, and how many do in all.
type Found struct {
	Total int               `json:"total"`
	Cells []routing.CellRow `json:"cells"`
}

// Find searches a plan's cells.
func Find(plan *routing.Plan, query Query) Found {
	words := strings.Fields(strings.ToLower(query.Text))
	found, nearest := Found{Cells: []routing.CellRow{}}, math.Inf(1)
	for row := range plan.Identities() {
		if !matches(row, words) {
			continue
		}
		if query.Near != nil {
			distance := geo.Distance(*query.Near, orb.Point{row.Lon, row.Lat})
			if !row.HasPosition || distance > nearest {
				continue
			}
			if distance < nearest {
				found, nearest = Found{}, distance
			}
		}
		found.Total++
		if len(found.Cells) < query.Limit {
			found.Cells = append(found.Cells, row)
		}
	}
	return found
}

func matches(row routing.CellRow, words []string) bool {
	if len(words) == 0 {
		return true
	}
	text := row.Cell.String() + " " + strings.ToLower(row.Region)
	if row.Doubts != 0 {
		text += " doubt " + strings.Join(row.Doubts.Names(), " ")
	}
	return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) })
}

// ParsePosition reads "52.52,13.405".
func ParsePosition(text string) (*orb.Point, error) {
	latText, lonText, _ := strings.Cut(text, ",")
	lat, latErr := strconv.ParseFloat(strings.TrimSpace(latText), 64)
	lon, lonErr := strconv.ParseFloat(strings.TrimSpace(lonText), 64)
	if onGlobe := math.Abs(lat) <= 90 && math.Abs(lon) <= 180; latErr != nil || lonErr != nil || !onGlobe {
		return nil, errors.New("write latitude and longitude in degrees, like 52.52,13.405")
	}
	return &orb.Point{lon, lat}, nil
}
