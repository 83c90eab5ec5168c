package mesh

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/kdtree"
	"gonum.org/v1/gonum/spatial/r2"
)

// patchNeighbours bound a scattered point's patch. They must surround it where points are several times closer one way.
const patchNeighbours = 16

// addPatches gives each scattered point near the plane its Voronoi cell, but no more of a hole or of the outside than is near it.
func (c *cutter) addPatches() {
	c.Patches = true
	sites := c.nearPlane()
	flat := make(kdtree.Points, len(sites))
	for i, site := range sites {
		p := c.project(c.m.point(site))
		flat[i] = kdtree.Point{p.X, p.Y}
	}
	tree := kdtree.New(slices.Clone(flat), false)
	for i, site := range sites {
		nearest := kdtree.NewNKeeper(patchNeighbours + 1)
		tree.NearestSet(nearest, flat[i])
		centre, reach := r2.Vec{X: flat[i][0], Y: flat[i][1]}, 0.0
		var others []r2.Vec
		for _, found := range nearest.Heap {
			if other, ok := found.Comparable.(kdtree.Point); ok && found.Dist > 0 {
				others, reach = append(others, r2.Sub(r2.Vec{X: other[0], Y: other[1]}, centre)), max(reach, math.Sqrt(found.Dist)/2)
			}
		}
		var patch []r2.Vec
		for k := range 8 {
			sin, cos := math.Sincos(float64(k) * math.Pi / 4)
			patch = append(patch, r2.Vec{X: reach * cos, Y: reach * sin})
		}
		for _, other := range others {
			patch = nearerThan(patch, other)
		}
		first := int32(len(c.points))
		for k, corner := range patch {
			c.points, c.blends = append(c.points, r2.Add(centre, corner)), append(c.blends, []share{{site, 1}})
			if k := int32(k); k >= 2 {
				c.triangles = append(c.triangles, [3]int32{first, first + k - 1, first + k})
			}
		}
	}
}

// nearPlane returns all the points of a flat cloud, and about one layer of a solid one.
func (c *cutter) nearPlane() []int32 {
	sites := make([]int32, c.m.PointCount())
	for i := range sites {
		sites[i] = int32(i)
	}
	distance := func(i int32) float64 { return math.Abs(along(c.m.point(i), c.axis) - c.Level) }
	slices.SortStableFunc(sites, func(a, b int32) int { return cmp.Compare(distance(a), distance(b)) })
	low, high := c.m.bounds()
	layer := distance(sites[int(math.Pow(float64(len(sites)-1), 2.0/3))]) + flat*max(high.X-low.X, high.Y-low.Y, high.Z-low.Z)
	return slices.DeleteFunc(sites, func(i int32) bool { return distance(i) > layer })
}

// nearerThan returns the part of a polygon that is nearer to the origin than to another point.
func nearerThan(polygon []r2.Vec, other r2.Vec) (kept []r2.Vec) {
	beyond := func(p r2.Vec) float64 { return r2.Dot(p, other) - r2.Norm2(other)/2 }
	for i, from := range polygon {
		to := polygon[(i+1)%len(polygon)]
		a, b := beyond(from), beyond(to)
		if a <= 0 {
			kept = append(kept, from)
		}
		if a*b < 0 {
			kept = append(kept, r2.Add(from, r2.Scale(a/(a-b), r2.Sub(to, from))))
		}
	}
	return kept
}
