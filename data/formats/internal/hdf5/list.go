package hdf5

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"github.com/ebitengine/purego"

	"github.com/deep-otd/dotd/data/formats/internal/cf"
	"github.com/deep-otd/dotd/data/formats/internal/matlab"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

const maxDepth = 32

// gatherName lists a group in one pass. Asking for each link by its number would take time as the square of theirs.
var gatherName = sync.OnceValue(func() uintptr {
	return purego.NewCallback(func(_ uintptr, name *byte, _, _ uintptr) uintptr {
		if len(gathered) <= nd.MaxVariables {
			gathered = append(gathered, goString(name))
		}
		return 0
	})
})

// lister walks the objects of a file.
type lister struct {
	file      *File
	isMATLAB  bool
	objects   int
	names     map[uint64]string // of the objects, by address
	scales    map[*nd.Var][]uint64
	auxiliary []string
}

func list(f *File, isMATLAB bool) ([]*nd.Var, error) {
	l := &lister{file: f, isMATLAB: isMATLAB, names: map[uint64]string{}, scales: map[*nd.Var][]uint64{}}
	root := func() id { return c.H5Oopen(f.id, "/", 0) }
	vars, err := l.object("", root(), root, nil)
	for v, addresses := range l.scales {
		if v.Axes == nil {
			v.Axes = make([]string, len(addresses))
		}
		for axis, address := range addresses {
			if name := l.names[address]; name != "" && v.Axes[axis] == "" {
				v.Axes[axis] = path.Base(name)
			}
		}
	}
	cf.MarkAuxiliary(vars, l.auxiliary)
	return vars, err
}

// object returns the variables at or below an object that has just been opened, given the addresses of those above it.
func (l *lister) object(name string, object id, locate func() id, above []uint64) ([]*nd.Var, error) {
	if l.objects++; l.objects > nd.MaxVariables || len(above) > maxDepth {
		return nil, fmt.Errorf("it is past the limit of %d objects or %d levels of groups; save the snapshots as one dataset", nd.MaxVariables, maxDepth)
	}
	if object < 0 {
		return []*nd.Var{{Name: name, Unreadable: whyNotOpened(lastFailure(), "it is damaged, or a link to nothing; copy the file again, with the files that it links to")}}, nil
	}
	defer release(object)
	var address uint64
	if c.H5Rcreate(&address, object, ".", 0, -1) < 0 {
		address = -uint64(l.objects) // like no other
	}
	l.names[address] = name
	switch kind := c.H5Iget_type(object); {
	case kind == datasetObject:
		return l.dataset(name, object, locate, append(above, address))
	case kind == groupObject && !slices.Contains(above, address): // links may form a loop
		return l.group(name, object, locate, append(above, address))
	}
	return nil, nil
}

func (l *lister) group(name string, group id, locate func() id, above []uint64) ([]*nd.Var, error) {
	attributes := attributesOf(group)
	if attributes("MATLAB_sparse").Numbers != nil {
		return nil, nil
	}
	gathered = nil
	if c.H5Literate(group, 0, 0, nil, gatherName(), 0) < 0 {
		return nil, nd.Damaged("the group /%s cannot be listed", name)
	}
	var vars []*nd.Var
	links := gathered
	for _, link := range links {
		if l.isMATLAB && strings.HasPrefix(link, "#") { // the members of cells, and MATLAB's own data
			continue
		}
		found, err := l.object(l.join(name, link), c.H5Oopen(group, link, 0), func() id {
			parent := locate()
			defer release(parent)
			return c.H5Oopen(parent, link, 0)
		}, above)
		if err != nil {
			return nil, err
		}
		vars = append(vars, found...)
	}
	if l.isMATLAB && name != "" {
		matlab.LabelSolution(links, vars)
	}
	l.auxiliary = append(l.auxiliary, cf.Described(&nd.Var{Name: name + "/"}, attributes)...)
	return append(vars, cf.Scalars(name, attributes)...), nil
}

func (l *lister) join(parent, link string) string {
	switch {
	case parent == "":
		return link
	case l.isMATLAB:
		return parent + "." + link
	}
	return parent + "/" + link
}

func (l *lister) dataset(name string, object id, locate func() id, above []uint64) ([]*nd.Var, error) {
	attributes := attributesOf(object)
	if attributes("MATLAB_class").Text == "char" || attributes("MATLAB_empty").Numbers != nil ||
		strings.HasPrefix(attributes("NAME").Text, "This is a netCDF dimension but not") {
		return nil, nil
	}
	v, err := l.shaped(name, object)
	if v == nil {
		return nil, err
	}
	datatype := c.H5Dget_type(object)
	defer release(datatype)
	switch class := c.H5Tget_class(datatype); {
	case attributes("MATLAB_object_decode").Numbers != nil:
		v.Shape, v.Unreadable = nil, matlab.ErrObject
	case class == referenceClass && l.isMATLAB:
		return l.cells(v, object, above)
	case class == compoundClass && complexMembers(datatype) != nil:
		parts, imaginary := complexMembers(datatype), new(nd.Var)
		*imaginary = *v
		for i, part := range []*nd.Var{v, imaginary} {
			part.Values = &dataset{file: l.file, name: name, member: parts[i], locate: locate}
			l.annotate(part, object, nd.Type{Kind: nd.IEEE, Size: int(c.H5Tget_size(datatype) / 2)})
		}
		v.Imaginary = imaginary
		return append([]*nd.Var{v}, cf.Scalars(name, attributes)...), nil
	case class == compoundClass || class == complexClass:
		v.Unreadable = errors.New("it holds compound values; save each part as a dataset of real numbers")
	case class == integerClass || class == floatClass || class == enumClass:
		v.Values = &dataset{file: l.file, name: name, locate: locate}
		l.annotate(v, object, storedType(datatype))
		return append([]*nd.Var{v}, cf.Scalars(name, attributes)...), nil
	default:
		return nil, nil
	}
	return []*nd.Var{v}, nil
}

// complexMembers returns the names of a compound's two members if they are a real and an imaginary part.
func complexMembers(datatype id) []string {
	if c.H5Tget_nmembers(datatype) != 2 {
		return nil
	}
	names := []string{takeString(c.H5Tget_member_name(datatype, 0)), takeString(c.H5Tget_member_name(datatype, 1))}
	if !slices.Contains([]string{"r i", "re im", "real imag"}, strings.ToLower(strings.Join(names, " "))) {
		return nil
	}
	return names
}

// shaped returns a variable with the shape of a dataset, or nil for one that has none.
func (l *lister) shaped(name string, object id) (*nd.Var, error) {
	space := c.H5Dget_space(object)
	defer release(space)
	var lengths, most [nd.MaxAxes]uint64 // HDF5's own limit too
	rank := c.H5Sget_simple_extent_dims(space, &lengths[0], &most[0])
	if rank < 0 || rank == 0 && c.H5Sget_simple_extent_npoints(space) != 1 {
		return nil, nil
	}
	v := &nd.Var{Name: name, ColumnMajor: l.isMATLAB}
	for _, length := range lengths[:rank] {
		v.Shape = append(v.Shape, int(length))
	}
	if l.isMATLAB {
		slices.Reverse(v.Shape)
	} else {
		v.Unlimited = most[0] == unlimited && !slices.Contains(most[1:], unlimited)
	}
	if _, err := nd.Count(v.Shape); err != nil {
		return nil, err
	}
	return v, nil
}

func storedType(datatype id) nd.Type {
	t := nd.Type{Kind: nd.Unsigned, Size: int(c.H5Tget_size(datatype))}
	if c.H5Tget_class(datatype) == floatClass {
		t.Kind = nd.IEEE
	} else if c.H5Tget_sign(datatype) == 1 {
		t.Kind = nd.Signed
	}
	return t
}

// annotate gives v the names of its axes, its fill value and its packing.
func (l *lister) annotate(v *nd.Var, object id, stored nd.Type) {
	if v.Single = stored.Single(); l.isMATLAB {
		return
	}
	attributes := attributesOf(object)
	v.Axes, v.Class = axisLabels(object, len(v.Shape)), attributes("class").Text
	if len(v.Shape) == 1 && attributes("CLASS").Text == "DIMENSION_SCALE" {
		v.Axes = []string{path.Base(v.Name)}
	}
	fill := fillValue(object)
	if scales := axisScales(object, len(v.Shape)); scales != nil {
		if l.scales[v] = scales; stored.Size == 1 {
			fill = nil // NetCDF's default for bytes is an ordinary value
		}
	}
	cf.Apply(v, attributes, stored, fill)
	l.auxiliary = append(l.auxiliary, cf.Described(v, attributes)...)
}

// cells follows the references of which MATLAB makes a cell array.
func (l *lister) cells(v *nd.Var, object id, above []uint64) ([]*nd.Var, error) {
	n := nd.Size(v.Shape)
	if n == 0 || n > nd.MaxVariables {
		v.Unreadable = fmt.Errorf("it has no cells, or more than the limit of %d; save the snapshots as a matrix", nd.MaxVariables)
		return []*nd.Var{v}, nil
	}
	references := make([]uint64, n)
	if c.H5Dread(object, *c.H5T_STD_REF_OBJ_g, 0, 0, 0, unsafe.Pointer(&references[0])) < 0 {
		return nil, nd.Damaged("the cells of %s cannot be read", v.Name)
	}
	var members []*nd.Var
	for i := range references {
		locate := func() id { return c.H5Rdereference2(l.file.id, 0, 0, &references[i]) }
		found, err := l.object(fmt.Sprintf("%s{%d}", v.Name, i+1), locate(), locate, above)
		if err != nil {
			return nil, err
		}
		members = append(members, found...)
	}
	return matlab.AsRuns(v.Name, members), nil
}
