package foam

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/steps"
)

func processors(root string) (pieces []piece) {
	for i := 0; exists(root, fmt.Sprint("processor", i)); i++ {
		pieces = append(pieces, piece{folder: fmt.Sprint("processor", i)})
	}
	entries, _ := os.ReadDir(root) // what cannot be listed has no processors
	for _, entry := range entries {
		if match := collatedFolder.FindStringSubmatch(entry.Name()); match != nil && pieces == nil {
			n, _ := strconv.Atoi(match[1]) // six digits fit
			for i := range n {
				pieces = append(pieces, piece{folder: entry.Name(), block: i})
			}
		}
	}
	return pieces
}

// joinMeshes puts the processors' cells in the order of the whole mesh, where the case gives that.
func (c *Case) joinMeshes() error {
	joined := new(mesh.Mesh)
	var places []int32
	for i := range c.processors {
		p := &c.processors[i]
		m, err := c.readMesh(*p)
		if err != nil {
			return err
		}
		err = c.parse(*p, c.meshFile(*p, "cellProcAddressing"), func(f *file) (err error) {
			if p.cells, err = f.labels(); err == nil && len(p.cells) != len(m.Kinds) {
				return nd.Damaged("it numbers %d cells of %d", len(p.cells), len(m.Kinds))
			}
			return err
		})
		if errors.Is(err, steps.ErrAbsent) { // meshed in parallel, so whole fields may be in any order
			c.times = slices.DeleteFunc(c.times, func(t instant) bool { return !t.decomposed })
			for cell := range m.Kinds {
				p.cells = append(p.cells, int32(len(places)+cell))
			}
		} else if err != nil {
			return err
		}
		joined.Append(m)
		places = append(places, p.cells...)
	}
	from := slices.Repeat([]int32{-1}, len(places))
	for cell, place := range places {
		if place < 0 || int(place) >= len(from) || from[place] >= 0 {
			return fmt.Errorf("the %d processor folders do not make up one mesh; copy all of them, or run reconstructPar and move them away", len(c.processors))
		}
		from[place] = int32(cell)
	}
	c.mesh = joined.Reordered(from)
	// The whole mesh has no seams, if it is the same one.
	if whole, err := c.readMesh(piece{}); err == nil && slices.EqualFunc(whole.Weights(false), c.mesh.Weights(false), alike) {
		c.mesh = whole
	}
	return nil
}

func alike(a, b float64) bool { return math.Abs(a-b) <= 1e-4*a }
