// Package grid places the values of plain arrays: at coordinates, and under weights.
package grid

import (
	"fmt"
	"slices"

	"github.com/deep-otd/dotd/data/formats/internal/layout"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// Placing says how a part's values repeat some sites: the value i is at the site i / Inner % Sites.
type Placing struct{ Outer, Sites, Inner int }

// Spread returns a value for each of the part's, given one for each site.
func (p Placing) Spread(values []float64) []float64 {
	all := make([]float64, p.Outer*p.Sites*p.Inner)
	for i := range all {
		all[i] = values[i/p.Inner%p.Sites]
	}
	return all
}

// placings returns the ways in which neighbouring axes of a part make up so many sites.
// If both have names, only the axes given count.
func placings(part layout.Part, sites int, axes []string) (found []Placing) {
	lengths, names := part.Axes()
	named := names != nil && len(axes) > 0 && !slices.Contains(axes, "") && slices.Contains(names, axes[0])
	for from := range len(lengths) + 1 {
		for to := from; to <= len(lengths); to++ {
			p := Placing{nd.Size(lengths[:from]), sites, nd.Size(lengths[to:])}
			if nd.Size(lengths[from:to]) == sites && !slices.Contains(found, p) && (!named || slices.Equal(names[from:to], axes)) {
				found = append(found, p)
			}
		}
	}
	return found
}

// Place finds where so many sites are among a part's axes. For components that
// were flattened in with them it goes by the values, and says so in a warning.
func Place(part layout.Part, sites int, axes []string) (_ Placing, warning string, err error) {
	lengths, _ := part.Axes()
	found := placings(part, sites, axes)
	switch {
	case len(found) == 1:
		return found[0], "", nil
	case sites == 0 || part.Width()%sites != 0:
		return Placing{}, "", fmt.Errorf("%d points or cells do not fit snapshots of %s values; give one for each value, or for each cell", sites, nd.FormatShape(lengths))
	}
	k := part.Width() / sites
	doubt := fmt.Errorf("nothing tells where %d points or cells lie in snapshots of %s values; save these with the shape [time, %d, %d], or give one for each value", sites, nd.FormatShape(lengths), sites, k)
	if len(found) > 1 {
		return Placing{}, "", doubt
	}
	values := make([]float64, part.Width())
	if err := layout.Read(part, values, part.Rows()-1); err != nil {
		return Placing{}, "", err
	}
	// Neighbours in a list of cells are mostly neighbours in space, so alike in one component but not across two.
	const decisive = 2
	switch next, kth := roughness(values, 1), roughness(values, k); {
	case next > decisive*kth:
		return Placing{1, sites, k}, fmt.Sprintf("Each snapshot was read as %d cells with their %d components side by side; if it is not, give it an axis of components.", sites, k), nil
	case kth > decisive*next:
		return Placing{k, sites, 1}, fmt.Sprintf("Each snapshot was read as %d components of %d cells, one after another; if it is not, give it an axis of components.", k, sites), nil
	}
	return Placing{}, "", doubt
}

func roughness(values []float64, lag int) (sum float64) {
	for i := lag; i < len(values); i++ {
		if step := values[i] - values[i-lag]; step*step > 0 {
			sum += step * step
		}
	}
	return sum
}
