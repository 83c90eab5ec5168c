package stencil

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

var errDamaged = errors.New("the grid or mesh of the law is damaged: prepare it again")

// Check refuses a loaded domain that the other methods cannot work on.
func (d *Domain) Check() error {
	if d.Version != version {
		return fmt.Errorf("the grid or mesh of the law has version %d, where this dotd reads %d: use the dotd that wrote it", d.Version, version)
	}
	if d.Dim() < 1 || d.Dim() > 3 || len(d.Variables) == 0 || !d.areSites(d.Masked) {
		return errDamaged
	}
	parts, sound := d.gridParts(), d.isSoundGrid()
	if d.Mesh != nil {
		parts, sound = d.Mesh.Parts, d.isSoundMesh()
	}
	for _, v := range d.Variables {
		placed := v.Offset >= 0 && v.Stride > 0
		sound = sound && placed && len(v.Walls) == parts && d.areSites(v.Fixed)
	}
	if !sound {
		return errDamaged
	}
	return nil
}

func (d *Domain) areSites(sites []int32) bool {
	return !slices.ContainsFunc(sites, func(site int32) bool { return site < 0 || int(site) >= d.Sites })
}

func (d *Domain) isSoundGrid() bool {
	sites := 1.0
	for _, axis := range d.Axes {
		if !isMonotonic(axis.Coordinates) {
			return false
		}
		sites *= float64(len(axis.Coordinates))
	}
	return sites == float64(d.Sites) && sites <= math.MaxInt32
}

func isMonotonic(x []float64) bool {
	const leastPoints = 3
	for i := 1; i < len(x); i++ {
		if !((x[i]-x[i-1])*(x[1]-x[0]) > 0) {
			return false
		}
	}
	return len(x) >= leastPoints
}
