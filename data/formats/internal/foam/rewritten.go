package foam

import (
	"path/filepath"

	"github.com/deep-otd/dotd/data/formats/internal/steps"
)

// checkMesh refuses a step that has a mesh of its own, unless that is the first one written again,
// as solvers for moving meshes do even where nothing moves.
func (c *Case) checkMesh(step int) error {
	own := filepath.Join(c.times[step].name, "polyMesh")
	for _, p := range c.pieces(step) {
		has := func(name string) bool {
			return exists(c.root, p.folder, own, name) || exists(c.root, p.folder, own, name+".gz")
		}
		if !has("points") {
			continue
		}
		first, err := c.readMesh(p)
		if err != nil {
			return err
		}
		again, err := readMesh(func(name string, read func(*file) error) error {
			if has(name) {
				return c.parse(p, filepath.Join(own, name), read)
			}
			return c.parse(p, c.meshFile(p, name), read)
		})
		if err != nil {
			return err
		}
		if !first.Equal(again) {
			return steps.MeshChanges(filepath.Join(p.folder, own))
		}
	}
	return nil
}
