package foam

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/steps"
)

// collatedFolder matches processors8, and processors8_0-3 as -ioRanks names the share of one writer.
var collatedFolder = regexp.MustCompile(`^processors(\d{1,6})(?:_(\d{1,6})-(\d{1,6}))?$`)

// share is a folder with the parts of some processors, which follow one another in each of its files.
type share struct {
	folder       string
	first, count int
}

// filing is the folders that together hold each processor's part once. A case may have several:
// its mesh in processor0, processor1, …, say, and its later times collated.
type filing []share

// undivided is the filing of what is not decomposed.
var undivided = filing{{count: 1}}

func (f filing) processors() int { return f[len(f)-1].first + f[len(f)-1].count }

func (f filing) isDecomposed() bool { return f[0].folder != "" }

// filings returns those of a decomposed case, and refuses one that lacks a folder.
func filings(root string) (all []filing, err error) {
	var apart filing
	for i := 0; exists(root, fmt.Sprint("processor", i)); i++ {
		apart = append(apart, share{fmt.Sprint("processor", i), i, 1})
	}
	if apart != nil {
		all = append(all, apart)
	}
	byWriter := map[int]filing{}
	entries, _ := os.ReadDir(root) // what cannot be listed has no processors
	for _, entry := range entries {
		match := collatedFolder.FindStringSubmatch(entry.Name())
		if match == nil {
			continue
		}
		total, _ := strconv.Atoi(match[1]) // six digits fit
		first, _ := strconv.Atoi(match[2])
		last, _ := strconv.Atoi(match[3])
		if match[2] == "" && total > 0 {
			all = append(all, filing{{entry.Name(), 0, total}})
		} else if match[2] != "" && first <= last {
			byWriter[total] = append(byWriter[total], share{entry.Name(), first, last - first + 1})
		}
	}
	for _, total := range slices.Sorted(maps.Keys(byWriter)) {
		f := byWriter[total]
		slices.SortFunc(f, func(a, b share) int { return a.first - b.first })
		if !f.holdsEachOnce(total) {
			return nil, fmt.Errorf("the folders processors%d_* do not hold each of the %d processors once; copy all of them, and those of one -ioRanks only", total, total)
		}
		all = append(all, f)
	}
	return all, nil
}

func (f filing) holdsEachOnce(total int) bool {
	next := 0
	for _, s := range f {
		if s.first != next {
			return false
		}
		next += s.count
	}
	return next == total
}

// addDecomposedTimes takes the times of the decomposition that has the most, and warns of those that only another has.
func (c *Case) addDecomposedTimes(all []filing) {
	timesOf := map[int][]instant{}
	most := all[0].processors()
	for _, f := range all {
		n := f.processors()
		for _, t := range timeFolders(filepath.Join(c.root, f[0].folder)) {
			t.filing = f
			timesOf[n] = append(timesOf[n], t)
		}
		if len(timesOf[n]) > len(timesOf[most]) {
			most = n
		}
	}
	c.filings = slices.DeleteFunc(all, func(f filing) bool { return f.processors() != most })
	// An initial condition may predate the mesh; its decomposed copy does not.
	if len(c.times) == 1 {
		c.times = append(timesOf[most], c.times...)
	} else {
		c.times = append(c.times, timesOf[most]...)
	}
	slices.SortStableFunc(c.times, byTime)
	c.times = slices.CompactFunc(c.times, func(a, b instant) bool { return a.time == b.time })
	for _, n := range slices.Sorted(maps.Keys(timesOf)) {
		if slices.ContainsFunc(timesOf[n], c.lacks) {
			c.Warnings = append(c.Warnings, fmt.Sprintf("The times that were run on %d processors are left out; join them with reconstructPar.", n))
		}
	}
}

func (c *Case) lacks(t instant) bool {
	_, found := slices.BinarySearchFunc(c.times, t, byTime)
	return !found
}

// meshFiling returns the filing of the decomposed mesh.
func (c *Case) meshFiling() filing {
	i := slices.IndexFunc(c.filings, func(f filing) bool { return c.hasMesh(f[0]) })
	return c.filings[max(i, 0)]
}

// joinMeshes puts the processors' cells in the order of the whole mesh, where the case gives that.
func (c *Case) joinMeshes() error {
	parts, err := c.readMeshes(c.meshFiling())
	if err != nil {
		return err
	}
	c.cells = make([][]int32, len(parts))
	for _, s := range c.meshFiling() {
		err := c.parse(s, c.meshFile(s, "cellProcAddressing"), func(processor int, f *file) (err error) {
			c.cells[processor], err = f.labels()
			if err == nil && len(c.cells[processor]) != len(parts[processor].Kinds) {
				return nd.Damaged("it numbers %d cells of %d", len(c.cells[processor]), len(parts[processor].Kinds))
			}
			return err
		})
		if err != nil && !errors.Is(err, steps.ErrAbsent) {
			return err
		}
	}
	joined := new(mesh.Mesh)
	for i, part := range parts {
		if c.cells[i] == nil { // meshed in parallel, so whole fields may be in any order
			c.times = slices.DeleteFunc(c.times, func(t instant) bool { return !t.filing.isDecomposed() })
			for cell := range part.Kinds {
				c.cells[i] = append(c.cells[i], int32(len(joined.Kinds)+cell))
			}
		}
		joined.Append(part)
	}
	places := slices.Concat(c.cells...)
	from := slices.Repeat([]int32{-1}, len(places))
	for cell, place := range places {
		if place < 0 || int(place) >= len(from) || from[place] >= 0 {
			return fmt.Errorf("the %d processor folders do not make up one mesh; copy all of them, or run reconstructPar and move them away", len(parts))
		}
		from[place] = int32(cell)
	}
	c.mesh = joined.Reordered(from)
	// The whole mesh has no seams, if it is the same one.
	whole, err := c.readMeshes(undivided)
	if err == nil && slices.EqualFunc(whole[0].Weights(false), c.mesh.Weights(false), alike) {
		c.mesh = whole[0]
	}
	return nil
}

func alike(a, b float64) bool { return math.Abs(a-b) <= 1e-4*a }
