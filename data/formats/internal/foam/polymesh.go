package foam

import (
	"slices"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// polyMesh is OpenFOAM's mesh: faces, each of which turns out of its owner and into its neighbour.
type polyMesh struct {
	points           []float64
	starts, corners  []int32 // of the faces
	owner, neighbour []int32
}

// readMesh is given a way to parse the file of a name, which says where it is at fault.
func readMesh(parse func(name string, read func(*file) error) error) (*mesh.Mesh, error) {
	var p polyMesh
	var m *mesh.Mesh
	for _, part := range []struct {
		name string
		read func(*file) error
	}{
		{"points", func(f *file) (err error) { p.points, err = f.list(3, f.scalar); return err }},
		{"faces", p.readFaces},
		{"neighbour", func(f *file) (err error) { p.neighbour, err = f.labels(); return err }},
		{"owner", func(f *file) (err error) {
			if p.owner, err = f.labels(); err == nil {
				m, err = p.cells()
			}
			return err
		}},
	} {
		if err := parse(part.name, part.read); err != nil {
			return nil, err
		}
	}
	return m, nil
}

func (p *polyMesh) readFaces(f *file) (err error) {
	if f.class == "faceCompactList" {
		if p.starts, err = f.labels(); err == nil {
			p.corners, err = f.labels()
		}
		return err
	}
	n, err := f.count()
	if err == nil {
		err = f.expect('(')
	}
	p.starts = []int32{0}
	for ; n > 0 && err == nil; n-- {
		var face []int32
		if face, err = f.labels(); len(face) > 1 && face[0] == face[1] {
			return nd.Damaged("a face repeats a corner")
		}
		p.corners = append(p.corners, face...)
		p.starts = append(p.starts, int32(len(p.corners)))
	}
	return err
}

func (p *polyMesh) cells() (*mesh.Mesh, error) {
	// Old meshes pad the neighbours with -1.
	if i := slices.Index(p.neighbour, -1); i >= 0 {
		p.neighbour = p.neighbour[:i]
	}
	faces, sides := len(p.owner), slices.Concat(p.owner, p.neighbour)
	if len(p.starts) != faces+1 || len(p.neighbour) > faces || !slices.IsSorted(p.starts) || p.starts[0] != 0 || int(p.starts[faces]) != len(p.corners) ||
		faces > 0 && (slices.Min(sides) < 0 || int(slices.Max(sides)) >= faces) {
		return nil, nd.Damaged("the faces, owners and neighbours of the mesh do not fit each other")
	}
	// Each cell's sides, as a chain: side i is face i, or face i − faces turned over.
	first, next, cells := slices.Repeat([]int{-1}, faces), make([]int, len(sides)), 0
	for side, cell := range sides {
		next[side], first[cell], cells = first[cell], side, max(cells, int(cell)+1)
	}
	m := &mesh.Mesh{Points: p.points}
	var solid mesh.Faces
	for _, side := range first[:cells] {
		for solid = solid[:0]; side >= 0; side = next[side] {
			face := p.corners[p.starts[side%faces]:p.starts[side%faces+1]]
			if solid = solid.With(face...); side >= faces {
				slices.Reverse(solid[len(solid)-len(face):])
			}
		}
		m.AddSolid(solid)
	}
	return m, m.Check()
}
