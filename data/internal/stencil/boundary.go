package stencil

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/spatial/r3"

	"github.com/deep-otd/dotd/data/internal/geometry"
)

// part is faces of a mesh's boundary that are taken to obey one condition.
type part struct {
	patch   *geometry.Patch // or nil
	axis    int             // that their normals are nearest to
	forward bool            // they point along it
	aligned bool            // exactly
	outer   bool            // they lie at the edge of the domain, and not on a body
}

// takeBoundary sorts the faces into parts, and joins those of periodic patches.
func (s *survey) takeBoundary(m *geometry.Mesh, space space) (parts []part) {
	const rounding = 1e-4
	low, high := s.bounds()
	joined := s.joinPatches(m, space)
	for _, f := range m.Boundary {
		face := Face{Site: f.Site, Centre: space.project(f.Centre), Normal: space.project(f.Normal)}
		if floats.Norm(face.Normal, 2) < 0.5 || joined[f.Patch] {
			continue // a side of a mesh that is one cell thick, or a seam
		}
		var p part
		p.axis = largest(face.Normal)
		p.forward = face.Normal[p.axis] > 0
		p.aligned = math.Abs(face.Normal[p.axis]) > 1-rounding
		margin := rounding * (high[p.axis] - low[p.axis])
		p.outer = p.aligned && (face.Centre[p.axis] < low[p.axis]+margin || face.Centre[p.axis] > high[p.axis]-margin)
		if f.Patch >= 0 {
			p.patch = &m.Patches[f.Patch]
		}
		if !slices.Contains(parts, p) {
			parts = append(parts, p)
		}
		face.Part = slices.Index(parts, p)
		s.Mesh.Faces = append(s.Mesh.Faces, face)
	}
	s.Mesh.Parts = len(parts)
	return parts
}

// largest returns the place of the largest magnitude.
func largest(x []float64) (at int) {
	for i := range x {
		if math.Abs(x[i]) > math.Abs(x[at]) {
			at = i
		}
	}
	return at
}

// joinPatches makes seams between the patches that are shifted copies of each other, and returns which those are.
func (s *survey) joinPatches(m *geometry.Mesh, space space) map[int]bool {
	const parallel = 0.99
	faces := map[int][]geometry.Face{}
	for _, f := range m.Boundary {
		faces[f.Patch] = append(faces[f.Patch], f)
	}
	joined := map[int]bool{}
	for i, patch := range m.Patches {
		j := slices.IndexFunc(m.Patches, func(p geometry.Patch) bool { return p.Name == patch.Opposite })
		if j < 0 || faces[i] == nil || faces[j] == nil {
			continue
		}
		period := r3.Sub(middleOf(faces[i]), middleOf(faces[j]))
		nearest, shift := geometry.NearestOf(faces[j]), space.project(period)
		var seams []Seam
		for _, f := range faces[i] {
			other := faces[j][nearest(r3.Sub(f.Centre, period))]
			if r3.Dot(f.Normal, other.Normal) < -parallel {
				seams = append(seams, Seam{f.Site, other.Site, shift})
			}
		}
		joined[i] = len(seams) == len(faces[i]) && floats.Norm(shift, 2) > r3.Norm(period)/2
		if joined[i] {
			s.Mesh.Seams = append(s.Mesh.Seams, seams...)
			s.Axes[largest(shift)].Periodic = true
		}
	}
	return joined
}

func middleOf(faces []geometry.Face) (middle r3.Vec) {
	for _, f := range faces {
		middle = r3.Add(middle, r3.Scale(1/float64(len(faces)), f.Centre))
	}
	return middle
}

// stated returns the condition that the file gives a variable at a part, if it does.
func (s *survey) stated(v Variable, p part) (_ Condition, known bool) {
	if p.patch == nil {
		return Open, false
	}
	switch p.patch.Conditions[v.Field] {
	case geometry.Fixed:
		return Zero, true
	case geometry.ZeroFlux:
		return ZeroFlux, true
	case geometry.Slip:
		if v.Name == v.Field+s.Axes[p.axis].Name {
			return Zero, p.aligned
		}
		return ZeroFlux, p.aligned || v.Name == v.Field
	}
	return Open, false
}

// takePatchesOnGrid overrules what was seen at the ends of a grid of cells by what the file says of them.
func (s *survey) takePatchesOnGrid(m *geometry.Mesh) {
	for axis := range s.Axes {
		x := s.Axes[axis].Coordinates
		direction := slices.Index(geometry.Directions[:], s.Axes[axis].Name)
		for side, outwards := range []float64{x[0] - x[1], x[1] - x[0]} {
			var patches []int
			for _, f := range m.Boundary {
				if geometry.Along(f.Normal, direction)*outwards > math.Abs(outwards)/2 && !slices.Contains(patches, f.Patch) {
					patches = append(patches, f.Patch)
				}
			}
			if len(patches) != 1 || patches[0] < 0 {
				continue
			}
			patch := &m.Patches[patches[0]]
			s.Axes[axis].Periodic = patch.Opposite != ""
			for _, v := range s.Variables {
				if condition, known := s.stated(v, part{patch: patch, axis: axis, aligned: true}); known {
					v.Walls[partsPerAxis*axis+side] = Wall{condition, 0.5}
				}
			}
		}
	}
}

// findMeshWalls takes the file's word for each condition, or else looks at the fluctuations.
func (s *survey) findMeshWalls(parts []part) {
	for v := range s.Variables {
		s.Variables[v].Walls = make([]Wall, len(parts))
	}
	for i, p := range parts {
		var probes *wallProbes
		for v, variable := range s.Variables {
			condition, known := s.stated(variable, p)
			if !known && probes == nil {
				probes = s.probe(i)
			}
			if !known {
				condition = s.seenAt(v, probes)
			}
			variable.Walls[i].Condition = condition
		}
	}
}

// wallProbes give a field's value and its normal slope at faces of the boundary, and one cell further in.
type wallProbes struct {
	values, slopes [2][][]entry
}

func (s *survey) probe(part int) *wallProbes {
	const mostFaces = 200
	faces := slices.DeleteFunc(slices.Clone(s.Mesh.Faces), func(f Face) bool { return f.Part != part })
	probes, w := new(wallProbes), s.newWalker()
	for i := 0; i < len(faces); i += 1 + len(faces)/mostFaces {
		face := faces[i]
		q := w.fit(face.Site, nil)
		if q == nil {
			continue
		}
		cell := 0.0
		for _, n := range w.rings(face.Site, 1) {
			cell = max(cell, -floats.Dot(n.offset[:s.Dim()], face.Normal))
		}
		for depth := range probes.values {
			at := w.offset(face.Site, face.Centre)
			floats.AddScaled(at[:s.Dim()], -float64(depth)*cell, face.Normal)
			value := append(q.combine(q.values(at)), entry{face.Site, 1})
			probes.values[depth] = append(probes.values[depth], value)
			probes.slopes[depth] = append(probes.slopes[depth], q.combine(q.slopes(at, face.Normal)))
		}
	}
	return probes
}

// seenAt returns Zero or ZeroFlux if the value or the slope of a variable is far smaller at the boundary than beside it.
func (s *survey) seenAt(variable int, probes *wallProbes) Condition {
	vanishes := func(combinations [2][][]entry) bool {
		var squares [2]float64
		for depth := range squares {
			for _, combination := range combinations[depth] {
				squares[depth] += s.squares(variable, combination)
			}
		}
		return decisive*squares[0] < squares[1]
	}
	switch {
	case vanishes(probes.values):
		return Zero
	case vanishes(probes.slopes):
		return ZeroFlux
	}
	return Open
}
