package steps

import (
	"errors"
	"fmt"
	"slices"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

func (s *Series) choose(names string) error {
	// The first step often lacks derived fields, and the last may be unfinished.
	all := slices.Clone(s.steps[(len(s.steps)-1)/2].fields)
	for _, at := range s.steps {
		for _, f := range at.fields {
			if (names != "" || len(all) == 0) && !slices.ContainsFunc(all, like(f)) {
				all = append(all, f)
			}
		}
	}
	labels := make([]string, len(all))
	for i, f := range all {
		if labels[i] = f.Name; f.OnPoints && slices.ContainsFunc(all, func(o mesh.Field) bool { return o.Name == f.Name && !o.OnPoints }) {
			labels[i] = "point/" + f.Name
		}
	}
	if len(all) == 0 {
		return errors.New("it holds no field on its points or cells; write the fields with the mesh")
	}
	choices := nd.Listed(labels)
	if names == "" {
		i := slices.IndexFunc(all, func(f mesh.Field) bool { return f.IsVelocity() && !f.OnPoints })
		if i < 0 {
			i = slices.IndexFunc(all, mesh.Field.IsVelocity)
		}
		if i < 0 && len(all) > 1 {
			return fmt.Errorf("it holds the fields %s; pick one with --variable NAME, or join some with --variable NAME,NAME", choices)
		}
		if s.Fields = []mesh.Field{all[max(i, 0)]}; len(all) > 1 {
			s.Notes = append(s.Notes, "--variable picks from "+choices)
		}
		return nil
	}
	for _, name := range nd.SplitNames(names, func(name string) bool { return slices.Contains(labels, name) }) {
		i := slices.Index(labels, name)
		switch {
		case i < 0:
			return fmt.Errorf("it has no field %q; give --variable some of %s", name, choices)
		case slices.Contains(s.Fields, all[i]):
			return fmt.Errorf("--variable names %s twice; name it once", name)
		case s.Fields != nil && all[i].OnPoints != s.Fields[0].OnPoints:
			return fmt.Errorf("of %s and %s one is on the points and one on the cells; give --variable fields of one kind", s.Fields[0].Name, name)
		}
		s.Fields = append(s.Fields, all[i])
	}
	return nil
}

// like matches a field in any precision.
func like(f mesh.Field) func(mesh.Field) bool {
	return func(o mesh.Field) bool {
		o.Single = f.Single
		return o == f
	}
}
