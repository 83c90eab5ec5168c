package foam

import (
	"fmt"
	"path/filepath"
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

func (c *Case) hasFile(s share, name string) bool {
	return exists(c.root, s.folder, name) || exists(c.root, s.folder, name+".gz")
}

// meshFile returns where a file of the mesh is: with the first time, or else in constant.
func (c *Case) meshFile(s share, name string) string {
	if first := filepath.Join(c.meshTime, "polyMesh", name); c.hasFile(s, first) {
		return first
	}
	return filepath.Join("constant", "polyMesh", name)
}

func (c *Case) hasMesh(s share) bool {
	return exists(c.root, s.folder, filepath.Dir(c.meshFile(s, "owner")))
}

// readMeshes returns the first mesh of each processor.
func (c *Case) readMeshes(f filing) (meshes []*mesh.Mesh, err error) {
	for _, s := range f {
		if !c.hasMesh(s) {
			return nil, fmt.Errorf("the OpenFOAM case has no mesh in %s; make it, or export one region of several with foamToVTK -region", filepath.Join(s.folder, "constant", "polyMesh"))
		}
		own, err := c.readShare(s, func(name string) string { return c.meshFile(s, name) })
		if err != nil {
			return nil, err
		}
		meshes = append(meshes, own...)
	}
	return meshes, nil
}

// readShare returns the meshes of a folder's processors, given where the file of each name is.
func (c *Case) readShare(s share, locate func(name string) string) (meshes []*mesh.Mesh, err error) {
	var all []polyMesh
	for _, part := range []struct {
		name string
		read func(*polyMesh, *file) error
	}{
		{"points", func(p *polyMesh, f *file) (err error) { p.points, err = f.list(3, f.scalar); return err }},
		{"faces", (*polyMesh).readFaces},
		{"neighbour", func(p *polyMesh, f *file) (err error) { p.neighbour, err = f.labels(); return err }},
		{"owner", func(p *polyMesh, f *file) (err error) {
			p.owner, err = f.labels()
			if err != nil {
				return err
			}
			m, err := p.cells()
			meshes = append(meshes, m)
			return err
		}},
	} {
		err := c.parse(s, locate(part.name), func(processor int, f *file) error {
			if processor-s.first == len(all) {
				all = append(all, polyMesh{})
			}
			return part.read(&all[processor-s.first], f)
		})
		if err != nil {
			return nil, err
		}
	}
	return meshes, nil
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
