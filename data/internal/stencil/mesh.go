package stencil

import (
	"fmt"

	"github.com/deep-otd/dotd/data/internal/geometry"
)

// Mesh is sites that form no grid.
type Mesh struct {
	Parts int `json:"parts"`
}

func (s *survey) placeOnMesh(*geometry.Mesh) error {
	return fmt.Errorf("%w, as they lie on no grid: interpolate them to one", ErrNoNeighbours)
}

func (d *Domain) onMesh([]Wall) *Derivatives { return nil }
func (d *Domain) sizeOnMesh(int) []float64   { return nil }
func (d *Domain) isSoundMesh() bool          { return false }
