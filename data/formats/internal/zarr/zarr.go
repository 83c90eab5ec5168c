// Package zarr reads the arrays of a Zarr store, of version 2 or 3, chunk by chunk. They
// carry the names of their axes and the attributes of the CF conventions, as xarray writes them.
package zarr

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"

	"github.com/deep-otd/dotd/data/formats/internal/cf"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// fewValues need no chunks to vouch for them.
const fewValues = 1 << 22

// lister walks the groups of a store.
type lister struct {
	store     Store
	cache     *cache
	objects   int
	vars      []*nd.Var
	auxiliary []string
}

// Open describes the arrays of numbers in a store. One that is the whole store has no name.
func Open(store Store) ([]*nd.Var, error) {
	l := &lister{store: store, cache: newCache(cacheValues)}
	if err := l.visit("", 0); err != nil {
		return nil, err
	}
	cf.MarkAuxiliary(l.vars, l.auxiliary)
	return l.vars, nil
}

func (l *lister) visit(name string, depth int) error {
	l.objects++
	if l.objects > nd.MaxVariables || depth > nd.MaxDepth {
		return fmt.Errorf("it is past the limit of %d objects or %d levels of groups; save the snapshots as one array", nd.MaxVariables, nd.MaxDepth)
	}
	m, err := readMetadata(l.store, name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if m.NodeType == "array" {
		return l.addArray(name, m)
	}
	for _, child := range l.store.folders(name) {
		if err := l.visit(path.Join(name, child), depth+1); err != nil {
			return err
		}
	}
	l.auxiliary = append(l.auxiliary, cf.Described(&nd.Var{Name: path.Join(name, "_")}, m.attribute)...)
	l.vars = append(l.vars, cf.Scalars(name, m.attribute)...)
	return nil
}

func (l *lister) addArray(name string, m *metadata) error {
	if _, err := nd.Count(m.Shape); err != nil {
		return fmt.Errorf("%s: %w", path.Join(name, m.file), err)
	}
	t, err := m.dataType()
	if errors.Is(err, errNoNumbers) {
		return nil
	}
	v := &nd.Var{Name: name, Shape: m.Shape, Axes: m.axes(), Single: t.Single()}
	l.vars = append(l.vars, v)
	l.vars = append(l.vars, cf.Scalars(name, m.attribute)...)
	l.auxiliary = append(l.auxiliary, cf.Described(v, m.attribute)...)
	var a *array
	if err == nil {
		a, err = m.array(t)
	}
	if err == nil {
		err = l.checkWritten(name, nd.Size(m.Shape))
	}
	if err != nil { // it is in nobody's way unless it is asked for
		v.Unreadable = err
		return nil
	}
	a.store, a.name, a.cache = l.store, name, l.cache
	v.Values = a
	if t.complex {
		nd.SetComplex(v, a)
		cf.Apply(v.Imaginary, m.attribute, t.Type, m.missing(a))
	}
	cf.Apply(v, m.attribute, t.Type, m.missing(a))
	if t.units != "" {
		v.Units = t.units
	}
	return nil
}

// checkWritten refuses a large array that is hardly more than its description, as absent chunks count as filled.
func (l *lister) checkWritten(name string, values int) error {
	if values <= fewValues || l.store.holds(name, int64(min(values, nd.MaxInMemory)/nd.MaxInflation)) {
		return nil
	}
	return fmt.Errorf("it claims %d values, but nearly all are alike or their chunks are missing; copy the store again, or finish writing it", values)
}

// missing returns the fill value where it marks missing values: in version 2, where xarray keeps _FillValue there.
// A fill of 0 is zarr's own default, and marks nothing unless the values are packed.
func (m *metadata) missing(a *array) []float64 {
	isPacked := m.attribute("scale_factor").Numbers != nil
	if m.Version == 2 && m.Fill != nil && m.axes() != nil && (a.fill[0] != 0 || isPacked) {
		return slices.Clone(a.fill[:1])
	}
	return nil
}
