package foam

import (
	"path/filepath"
	"slices"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/steps"
)

// checkMesh refuses a time that has a mesh of its own, unless that is the first one written again,
// as solvers for moving meshes do even where nothing moves.
func (c *Case) checkMesh(step int) error {
	at := c.times[step]
	folder := filepath.Join(at.name, "polyMesh")
	if at.name == c.meshTime || !c.hasFile(at.filing[0], filepath.Join(folder, "points")) {
		return nil
	}
	first, err := c.firstMesh(at.filing.isDecomposed())
	if err != nil {
		return err
	}
	for _, s := range at.filing {
		same, err := c.isSameMesh(s, folder, first)
		if err != nil {
			return err
		}
		if !same {
			return steps.MeshChanges(filepath.Join(s.folder, folder))
		}
	}
	return nil
}

func (c *Case) firstMesh(decomposed bool) (meshes []*mesh.Mesh, err error) {
	if c.firstMeshes[decomposed] == nil {
		f := undivided
		if decomposed {
			f = c.meshFiling()
		}
		c.firstMeshes[decomposed], err = c.readMeshes(f)
	}
	return c.firstMeshes[decomposed], err
}

// isSameMesh compares the mesh in a folder, which may be its points alone, with each processor's first.
func (c *Case) isSameMesh(s share, folder string, first []*mesh.Mesh) (same bool, err error) {
	if c.hasFile(s, filepath.Join(folder, "owner")) {
		later, err := c.readShare(s, func(name string) string {
			if own := filepath.Join(folder, name); c.hasFile(s, own) {
				return own
			}
			return c.meshFile(s, name)
		})
		return slices.EqualFunc(first[s.first:][:s.count], later, (*mesh.Mesh).Equal), err
	}
	same = true
	err = c.parse(s, filepath.Join(folder, "points"), func(processor int, f *file) (err error) {
		later := *first[processor]
		later.Points, err = f.list(3, f.scalar)
		same = same && first[processor].Equal(&later)
		return err
	})
	return same, err
}
