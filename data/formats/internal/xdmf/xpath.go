package xdmf

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// The part of XPath that writers use: steps such as /Grid, //Grid and /*, and the conditions
// [2], [@Name='mesh'] and [self::Topology or self::Geometry].
var (
	pathStep   = regexp.MustCompile(`^(//?)([\w.-]+|\*)`)
	byPlace    = regexp.MustCompile(`^\[\s*(\d{1,9})\s*\]`)
	byValue    = regexp.MustCompile(`^\[\s*@(\w+)\s*=\s*(?:"([^"]*)"|'([^']*)')\s*\]`)
	byName     = regexp.MustCompile(`^\[\s*self::\w+(?:\s+or\s+self::\w+)*\s*\]`)
	selfName   = regexp.MustCompile(`self::(\w+)`)
	childPlace = regexp.MustCompile(`/(\d+)`)
)

// longestPath is far more than a writer needs.
const longestPath = 1 << 10

// selection is the nodes that a path has led to, grouped by their parents.
type selection struct {
	groups  [][]*node
	indices map[string]map[string]*selection // by attribute and value, so that a path for each step does not search all steps
}

// find returns the nodes at a path, which may be wrapped as an XPointer.
func (d *document) find(pointer string) ([]*node, error) {
	path := strings.TrimSpace(pointer)
	if within, ok := strings.CutPrefix(path, "xpointer("); ok {
		path = strings.TrimSuffix(within, ")")
	} else if within, ok := strings.CutPrefix(path, "element("); ok {
		path = childPlace.ReplaceAllString(strings.TrimSuffix(within, ")"), "/*[$1]")
	}
	found := d.selected[path]
	if found == nil {
		found = d.follow(path)
	}
	if found == nil {
		return nil, fmt.Errorf("it points to %.100q, a form of XPath that is not read; %s", pointer, viaParaView)
	}
	nodes := slices.Concat(found.groups...)
	if len(nodes) == 0 {
		return nil, fmt.Errorf("it points to %.100q, which is not there; write the file again", pointer)
	}
	return nodes, nil
}

// follow returns nil for a path that is not understood.
func (d *document) follow(path string) *selection {
	s := &selection{groups: [][]*node{{d.root}}}
	for done := 0; done < len(path); {
		length, apply := operation(path[done:])
		if length == 0 || len(path) > longestPath {
			return nil
		}
		done += length
		if d.selected[path[:done]] == nil {
			d.selected[path[:done]] = apply(s)
		}
		s = d.selected[path[:done]]
	}
	return s
}

// operation returns the length of the step or condition that a path begins with, and what it does.
func operation(path string) (int, func(*selection) *selection) {
	if match := pathStep.FindStringSubmatch(path); match != nil {
		return len(match[0]), func(s *selection) *selection { return s.below(match[2], match[1] == "//") }
	}
	if match := byPlace.FindStringSubmatch(path); match != nil {
		place, _ := strconv.Atoi(match[1]) // nine digits fit
		return len(match[0]), func(s *selection) *selection { return s.at(place) }
	}
	if match := byValue.FindStringSubmatch(path); match != nil {
		return len(match[0]), func(s *selection) *selection { return s.having(match[1], match[2]+match[3]) }
	}
	condition := byName.FindString(path)
	var names []string
	for _, match := range selfName.FindAllStringSubmatch(condition, -1) {
		names = append(names, match[1])
	}
	return len(condition), func(s *selection) *selection { return s.named(names) }
}

func (s *selection) below(name string, anyDepth bool) *selection {
	result := new(selection)
	seen := map[*node]bool{}
	var visit func(parent *node)
	visit = func(parent *node) {
		if seen[parent] {
			return
		}
		seen[parent] = true
		result.add(parent.children, func(n *node) bool { return name == "*" || n.name == name })
		for i := 0; anyDepth && i < len(parent.children); i++ {
			visit(parent.children[i])
		}
	}
	for _, parent := range slices.Concat(s.groups...) {
		visit(parent)
	}
	return result
}

func (s *selection) add(siblings []*node, keep func(*node) bool) {
	group := slices.DeleteFunc(slices.Clone(siblings), func(n *node) bool { return !keep(n) })
	if len(group) > 0 {
		s.groups = append(s.groups, group)
	}
}

func (s *selection) at(place int) *selection {
	result := new(selection)
	for _, group := range s.groups {
		if place >= 1 && place <= len(group) {
			result.groups = append(result.groups, group[place-1:place])
		}
	}
	return result
}

func (s *selection) named(names []string) *selection {
	result := new(selection)
	for _, group := range s.groups {
		result.add(group, func(n *node) bool { return slices.Contains(names, n.name) })
	}
	return result
}

func (s *selection) having(attribute, value string) *selection {
	if s.indices == nil {
		s.indices = map[string]map[string]*selection{}
	}
	if s.indices[attribute] == nil {
		s.indices[attribute] = s.index(attribute)
	}
	if found := s.indices[attribute][value]; found != nil {
		return found
	}
	return new(selection)
}

func (s *selection) index(attribute string) map[string]*selection {
	index := map[string]*selection{}
	for _, group := range s.groups {
		alike := map[string][]*node{}
		for _, n := range group {
			alike[n.get(attribute)] = append(alike[n.get(attribute)], n)
		}
		for value, nodes := range alike {
			if index[value] == nil {
				index[value] = new(selection)
			}
			index[value].groups = append(index[value].groups, nodes)
		}
	}
	return index
}
