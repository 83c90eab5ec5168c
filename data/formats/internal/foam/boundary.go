package foam

import (
	"bytes"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/internal/geometry"
)

// conditions are the types of patch field that say for certain what a disturbance obeys.
var conditions = map[string]geometry.Condition{
	"fixedValue": geometry.Fixed, "noSlip": geometry.Fixed, "movingWallVelocity": geometry.Fixed, "rotatingWallVelocity": geometry.Fixed,
	"zeroGradient": geometry.ZeroFlux, "fixedGradient": geometry.ZeroFlux,
	"slip": geometry.Slip, "symmetry": geometry.Slip, "symmetryPlane": geometry.Slip,
}

// Patches returns those of the mesh, with what the fields obey at them.
func (c *Case) Patches(fields []mesh.Field) ([]geometry.Patch, error) {
	last := c.times[max(len(c.times)-2, 0)] // the very last may be half written
	shares := undivided
	if last.filing.isDecomposed() {
		shares = c.meshFiling()
	}
	var patches []geometry.Patch
	for _, s := range shares {
		if !c.hasFile(s, c.meshFile(s, "boundary")) {
			return nil, nil
		}
		var err error
		if patches, err = c.addPatches(patches, s); err != nil {
			return nil, err
		}
	}
	holder := undivided[0]
	if last.filing.isDecomposed() {
		holder = last.filing[0]
	}
	for _, field := range fields {
		if !c.hasFile(holder, filepath.Join(last.name, field.Name)) {
			continue // only the mesh is the case's
		}
		err := c.parse(holder, filepath.Join(last.name, field.Name), func(_ int, f *file) error {
			types, err := f.dictionaries("boundaryField")
			for _, p := range patches {
				p.Conditions[field.Name] = conditions[types[p.Name]["type"]]
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return patches, nil
}

// addPatches adds the faces of a folder's processors to the patches.
func (c *Case) addPatches(patches []geometry.Patch, s share) ([]geometry.Patch, error) {
	meshes := make([]polyMesh, s.count)
	err := c.parse(s, c.meshFile(s, "points"), func(processor int, f *file) (err error) {
		meshes[processor-s.first].points, err = f.list(3, f.scalar)
		return err
	})
	if err == nil {
		err = c.parse(s, c.meshFile(s, "faces"), func(processor int, f *file) error { return meshes[processor-s.first].readFaces(f) })
	}
	if err != nil {
		return nil, err
	}
	err = c.parse(s, c.meshFile(s, "boundary"), func(processor int, f *file) error {
		entries, err := f.dictionaries("(")
		for name, entry := range entries {
			if entry["type"] == "empty" || strings.HasPrefix(entry["type"], "processor") {
				continue
			}
			centres, err := meshes[processor-s.first].centres(entry["startFace"], entry["nFaces"])
			if err != nil {
				return err
			}
			patches = geometry.WithFaces(patches, name, entry["neighbourPatch"], centres)
		}
		return err
	})
	return patches, err
}

// centres returns the mean corners of a patch's faces.
func (p *polyMesh) centres(start, count string) (centres []r3.Vec, err error) {
	damaged := nd.Damaged("a patch is not made of the faces of the mesh")
	first, badStart := strconv.Atoi(start)
	n, badCount := strconv.Atoi(count)
	if badStart != nil || badCount != nil || min(first, n) < 0 || n >= len(p.starts)-first {
		return nil, damaged
	}
	for face := first; face < first+n; face++ {
		from, to := p.starts[face], p.starts[face+1]
		if from < 0 || from >= to || int(to) > len(p.corners) {
			return nil, damaged
		}
		var centre r3.Vec
		for _, corner := range p.corners[from:to] {
			if corner < 0 || 3*int(corner) >= len(p.points) {
				return nil, damaged
			}
			x := p.points[3*int(corner):]
			centre = r3.Add(centre, r3.Scale(1/float64(to-from), r3.Vec{X: x[0], Y: x[1], Z: x[2]}))
		}
		centres = append(centres, centre)
	}
	return centres, nil
}

// dictionaries returns the first word of each entry, in each of the dictionaries that follow a token.
func (f *file) dictionaries(after string) (map[string]map[string]string, error) {
	all := map[string]map[string]string{}
	var name, key, before string
	depth, begun := 0, false
	for {
		token, err := f.tokenPastLists()
		switch {
		case err != nil || token == "":
			return all, err
		case !begun:
			begun = token == after
			if begun {
				f.accept('{')
			}
		case token == "{":
			if depth == 0 {
				name = before
				all[name] = map[string]string{}
			}
			depth++
		case token == "}" && depth == 0:
			return all, nil
		case token == "}":
			depth--
			key = ""
		case token == ";":
			key = ""
		case depth == 1 && key == "":
			key = token
		case depth == 1 && all[name][key] == "":
			all[name][key] = token
		}
		before = token
	}
}

var listType = regexp.MustCompile(`^List<(\w+)>$`)

// tokenPastLists is token, but passes over the values of a list of numbers, which may be binary.
func (f *file) tokenPastLists() (string, error) {
	token := f.token()
	match := listType.FindSubmatch(token)
	if match == nil {
		return string(token), nil
	}
	width := components[string(bytes.ToUpper(match[1][:1]))+string(match[1][1:])]
	if width == 0 {
		return string(token), nil
	}
	_, err := f.list(width, f.scalar)
	return string(token), err
}
