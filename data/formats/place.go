package formats

import (
	"errors"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/grid"
	"github.com/deep-otd/dotd/data/formats/internal/layout"
	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// largestUnasked is the most points that an array's own coordinates are made into a mesh for, at some 60 bytes each.
const largestUnasked = 1 << 22

// placer finds where the values of a run lie, and their weights.
type placer struct {
	*contents
	plan *layout.Plan
	opts Options
	Mesh

	weights   []float64 // for each value of the plan's parts
	weighedBy string
	balanced  bool // as in Run
}

func (p *placer) note(format string, args ...any) {
	p.plan.Notes = append(p.plan.Notes, fmt.Sprintf(format, args...))
}

// place finds the mesh and the weights of a plan's snapshots.
func (c *contents) place(plan *layout.Plan, opts Options) (*placer, error) {
	p := &placer{contents: c, plan: plan, opts: opts}
	p.describeAxes()
	switch {
	case c.series != nil && opts.Coordinates != "":
		return nil, errors.New("it has a mesh of its own; leave out --coordinates")
	case c.series != nil:
		p.useMesh(c.series.Mesh, c.series.Fields, c.series.Weights, c.output)
	case opts.Coordinates != "":
		if err := p.useGivenCoordinates(); err != nil {
			return nil, fmt.Errorf("--coordinates %s: %v", opts.Coordinates, err) //nolint:errorlint // a wrapped refusal would lose the flag's name
		}
	case p.coordinates != nil && plan.Parts[0].Width() <= largestUnasked:
		_, _ = p.useGrid(grid.Spatial(p.coordinates, plan.Parts[0])) // coordinates that make no grid are still written back
	}
	if err := p.weigh(); err != nil {
		return nil, fmt.Errorf("--weights %s: %v", opts.Weights, err) //nolint:errorlint // as above
	}
	return p, nil
}

// result returns the mesh and the weights. Either may be nil.
func (p *placer) result() (*Mesh, []float64) {
	if p.plan.Keep == nil && (p.cells != nil || p.parts != nil) {
		return &p.Mesh, p.weights
	}
	return nil, p.kept(p.weights)
}

// describeAxes keeps the names and the coordinates of the axes, where the file gives them.
func (p *placer) describeAxes() {
	for _, part := range p.plan.Parts {
		lengths, names := part.Axes()
		if len(names) == 0 || slices.Contains(names, "") {
			p.parts, p.coordinates = nil, nil
			return
		}
		p.parts = append(p.parts, namedPart{path.Base(part.Var.Name), names, lengths})
		for _, c := range grid.Named(p.vars, part) {
			if !slices.ContainsFunc(p.coordinates, func(o grid.Coordinate) bool { return o.Name == c.Name }) {
				p.coordinates = append(p.coordinates, c)
			}
		}
	}
	if p.plan.TimeVar != nil {
		if times, err := grid.Load(p.plan.TimeVar); err == nil { // it has been read once already
			p.times = &times
		}
	}
}

func (p *placer) useMesh(m *mesh.Mesh, fields []mesh.Field, weights []float64, solver *solverOutput) {
	p.solver = solver
	p.Mesh.place(func() *mesh.Mesh { return m }, fields, nil)
	p.note("on %s", counted(p.sites(), map[bool]string{true: "point", false: "cell"}[p.onPoints()]))
	total := 0.0
	for _, weight := range weights {
		total += weight
	}
	if total > 0 {
		p.weighedBy = fmt.Sprintf("the cells' %s", []string{"", "lengths", "areas", "volumes"}[m.Dimension()])
		if solver != nil && solver.isSpectral() {
			p.weighedBy = "the mass matrix"
		}
		p.weights, p.weighedBy = mesh.Spread(weights, fields), fmt.Sprintf("%s (%.6g in all)", p.weighedBy, total)
	}
}

// placeParts finds so many sites in each part.
func (p *placer) placeParts(sites int, axes []string) (placings []grid.Placing, err error) {
	for _, part := range p.plan.Parts {
		placing, warning, err := grid.Place(part, sites, axes)
		if err != nil {
			return nil, err
		}
		if placings = append(placings, placing); warning != "" && !slices.Contains(p.plan.Warnings, warning) {
			p.plan.Warnings = append(p.plan.Warnings, warning)
		}
	}
	return placings, nil
}

// fieldsAt returns the parts as fields at so many sites.
func (p *placer) fieldsAt(sites int, axes []string, onPoints bool) (fields []mesh.Field, err error) {
	placings, err := p.placeParts(sites, axes)
	for i, placing := range placings {
		if placing.Outer > 1 && placing.Inner > 1 {
			return nil, errors.New("a snapshot has axes both before and after those of the points; put its components on one side")
		}
		name := p.plan.Parts[i].Var.Name
		fields = append(fields, mesh.Field{
			Name: name[strings.LastIndex(name, "/")+1:], Components: placing.Outer * placing.Inner, OnPoints: onPoints, Blocked: placing.Outer > 1,
		})
	}
	return fields, err
}

func (p *placer) useGrid(coordinates []grid.Coordinate) (*grid.Grid, error) {
	g, err := grid.New(coordinates, p.plan.Parts[0])
	if err != nil {
		return nil, err
	}
	fields, err := p.fieldsAt(nd.Size(g.Shape), g.Axes, true)
	if err == nil {
		p.Mesh.place(g.Mesh, fields, g.Names())
	}
	return g, err
}

// useGivenCoordinates takes variables of the file, another file's arrays, or a solver's mesh.
func (p *placer) useGivenCoordinates() error {
	if o, err := findSolverOutput(p.opts.Coordinates, ""); err != nil {
		return err
	} else if o != nil {
		defer o.Close()
		return p.useMeshOf(o)
	}
	coordinates, err := p.arrays(p.opts.Coordinates, "coordinates", "centres", "centers", "points", "x,y,z", "x,y")
	if err != nil {
		return err
	}
	g, err := p.useGrid(coordinates)
	if err != nil {
		return err
	}
	if g.IsEven() || slices.ContainsFunc(coordinates, grid.Coordinate.IsLatitude) {
		p.note("at the coordinates %s", strings.Join(g.Names(), ", "))
		return nil
	}
	p.useMesh(p.cells(), p.placed.Fields, p.cells().Weights(true), nil)
	p.placed.Names = g.Names()
	return nil
}

func (p *placer) useMeshOf(o *solverOutput) error {
	if _, _, err := o.Inspect(0); err != nil {
		return err
	}
	var problems []error
	for _, onPoints := range []bool{o.isSpectral(), true} {
		m, weights, err := o.Mesh(onPoints)
		if err != nil {
			return err
		}
		fields, err := p.fieldsAt(m.Sites(onPoints), nil, onPoints)
		if err == nil {
			p.useMesh(m, fields, weights, o)
			return nil
		}
		problems = append(problems, err)
	}
	return problems[0]
}

// arrays loads the variables that a flag names, or else those of the file that it names: the first of the usual ones, or its only one.
func (p *placer) arrays(given string, usual ...string) ([]grid.Coordinate, error) {
	vars, err := layout.LookUp(p.vars, given)
	if err != nil {
		if _, err := os.Stat(given); err != nil {
			return nil, errors.New("there is no such file, and no such variable beside the snapshots; check the name")
		}
		c, err := openContents(given, Options{Decimal: p.opts.Decimal})
		if err != nil {
			return nil, err
		}
		defer c.Close()
		for i := 0; i < len(usual) && vars == nil; i++ {
			vars, _ = layout.LookUp(c.vars, usual[i]) // the next is tried
		}
		if vars == nil {
			if vars, err = layout.ChooseStates(c.vars, layout.Request{}); err != nil {
				return nil, fmt.Errorf("it has no array %s, and not just one other; save it under that name", usual[0])
			}
		}
	}
	arrays := make([]grid.Coordinate, len(vars))
	for i, v := range vars {
		if v, err = layout.WithoutRowNumbers(v); err == nil {
			arrays[i], err = grid.Load(v)
		}
		if err != nil {
			return nil, err
		}
	}
	return arrays, nil
}
