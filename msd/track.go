package msd

import "math"

// Offset is a place as seen from the vehicle's position.
type Offset struct {
	Metres float64
	// Bearing is in degrees clockwise from north, from 0 up to 360.
	Bearing float64
}

// Track gives the vehicle's earlier positions, the latest first. It leaves out
// a step of zero, which stands for "unknown", and is empty if the position is
// not usable.
func (m *MSD) Track() []Offset {
	const metresPerUnit = 1852.0 / 600 // A Delta's unit is 1/600 of a minute of arc.
	const radiansPerDegree = math.Pi / 180
	lat, _, ok := m.Position()
	if !ok || m.N1 == nil {
		return nil
	}
	var track []Offset
	var north, east float64
	for _, step := range []*Delta{m.N1, m.N2} {
		if step == nil || *step == (Delta{}) {
			continue
		}
		north += float64(step.Lat) * metresPerUnit
		east += float64(step.Lon) * metresPerUnit * math.Cos(lat*radiansPerDegree)
		bearing := math.Atan2(east, north) / radiansPerDegree
		track = append(track, Offset{Metres: math.Hypot(north, east), Bearing: math.Mod(bearing+360, 360)})
	}
	return track
}
