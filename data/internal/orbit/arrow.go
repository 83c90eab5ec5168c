package orbit

const (
	// Close passes are compared once they have parted by partedFoldings e-foldings one way
	// in time, if the record is at least leastPartings times as long as that takes.
	partedFoldings, leastPartings = 2, 25
	// Forward records that resolve their motion were not seen to lead by this many e-foldings.
	reversedLead = 1
)

// LooksReversed reports whether close passes part much faster into the future than into
// the past. On an attractor contraction outweighs stretching, so the opposite holds.
func (o *Orbit) LooksReversed() bool {
	for horizon := o.Period() / 2; leastPartings*horizon < o.Raw.Duration(o.Settled); horizon *= 2 {
		later, earlier := o.Geometry.Parting(o.Settled, horizon)
		if max(later, earlier) > partedFoldings {
			return later-earlier > reversedLead
		}
	}
	return false
}
