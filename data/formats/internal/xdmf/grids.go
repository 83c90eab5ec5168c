package xdmf

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/steps"
)

// grid is a mesh with its fields at one time.
type grid struct {
	topology, geometry *node
	attributes         []*node
	at                 moment
}

// moment is a grid's place in time.
type moment struct {
	time  float64
	timed bool
	file  int // among those given
	place int // in a temporal collection, if it has no time
}

// walker gathers the grids of files.
type walker struct {
	*files
	documents map[string]*document
	resolved  map[*node]bool // false while it is being resolved
	elements  int            // in the documents
	visits    int
	grids     []grid
}

func (w *walker) load(path string) (*document, error) {
	if d := w.documents[path]; d != nil {
		return d, nil
	}
	content, err := steps.ReadWhole(path)
	if err != nil {
		return nil, err
	}
	d, err := parseDocument(path, content)
	if err != nil {
		return nil, err
	}
	w.documents[path] = d
	w.elements += d.elements
	return d, nil
}

// visit counts some visits to nodes, and reports whether includes have multiplied them beyond what any series needs.
func (w *walker) visit(nodes int) (tooMany bool) {
	const always, forEachElement = 1 << 16, 1 << 5
	w.visits += nodes
	return w.visits > always+forEachElement*w.elements
}

// resolve finds the members of a node, and so on down.
func (w *walker) resolve(n *node, depth int) error {
	if done, begun := w.resolved[n]; done {
		return nil
	} else if begun || depth > nd.MaxDepth {
		return errTooMany
	}
	w.resolved[n] = false
	for _, child := range n.children {
		targets, err := w.targets(child, depth)
		if err != nil {
			return err
		}
		for _, target := range targets {
			if err := w.resolve(target, depth+1); err != nil {
				return err
			}
		}
		n.members = append(n.members, targets...)
	}
	w.resolved[n] = true
	return nil
}

// targets returns what an include or a reference stands for, and any other node itself.
func (w *walker) targets(n *node, depth int) (all []*node, err error) {
	if w.visit(1) || depth > nd.MaxDepth {
		return nil, errTooMany
	}
	d, pointer := n.document, n.get("Reference")
	switch {
	case n.name == "include":
		pointer = cmp.Or(n.get("xpointer"), "/*")
		if href := n.get("href"); href != "" {
			d, err = w.load(w.linked(n, href))
			if err != nil {
				return nil, fmt.Errorf("%.100s: %w", href, err)
			}
		}
	case pointer == "":
		return []*node{n}, nil
	case n.keyword("Reference") == "xml":
		pointer = string(n.text)
	}
	found, err := d.find(pointer)
	for _, target := range found {
		further, err := w.targets(target, depth+1)
		if err != nil {
			return nil, err
		}
		all = append(all, further...)
	}
	return all, err
}

func (n *node) all(name string) []*node {
	return slices.DeleteFunc(slices.Clone(n.members), func(m *node) bool { return m.name != name })
}

func (n *node) first(name string) *node {
	if i := slices.IndexFunc(n.members, func(m *node) bool { return m.name == name }); i >= 0 {
		return n.members[i]
	}
	return nil
}

// walk gathers the grids at or below a node.
func (w *walker) walk(n *node, at moment) error {
	if w.visit(1 + len(n.members)) {
		return errTooMany
	}
	times, err := w.times(n.first("Time"))
	if err != nil {
		return err
	}
	if len(times) == 1 {
		at = moment{time: times[0], timed: true, file: at.file}
	}
	if attributes := n.all("Attribute"); len(attributes) > 0 && n.first("Grid") == nil {
		g := grid{n.first("Topology"), n.first("Geometry"), attributes, at}
		if g.topology == nil || g.geometry == nil {
			return fmt.Errorf("its grid %.40q has no Topology or Geometry of its own; %s", n.get("Name"), viaParaView)
		}
		w.grids = append(w.grids, g)
		return nil
	}
	members := slices.Concat(n.all("Xdmf"), n.all("Domain"), n.all("Grid"))
	if len(times) == 3 && n.first("Time").keyword("TimeType", "Type") == "hyperslab" { // a start, a step and a count
		start, step := times[0], times[1]
		times = make([]float64, len(members))
		for i := range times {
			times[i] = start + float64(i)*step
		}
	}
	for i, member := range members {
		own := at
		if n.keyword("CollectionType") == "temporal" {
			own = moment{file: at.file, place: i}
			if i < len(times) {
				own = moment{time: times[i], timed: true, file: at.file}
			}
		}
		if err := w.walk(member, own); err != nil {
			return err
		}
	}
	return nil
}

// times returns the numbers of a Time, which may be nil.
func (w *walker) times(n *node) ([]float64, error) {
	if n == nil || n.keyword("TimeType", "Type") == "range" {
		return nil, nil
	}
	if item := n.first("DataItem"); item != nil {
		times, err := w.read(item)
		if slices.ContainsFunc(times, func(t float64) bool { return !(math.Abs(t) <= math.MaxFloat64) }) {
			return nil, errTime
		}
		return times, err
	}
	time, err := strconv.ParseFloat(n.get("Value"), 64)
	if err != nil || !(math.Abs(time) <= math.MaxFloat64) {
		return nil, errTime
	}
	return []float64{time}, nil
}

var errTime = errors.New("a Time of it is not a number; mend it, or remove all of them and pass --dt")
