package geometry

import (
	"regexp"
	"slices"
	"strings"
)

// components match the names that people give to those of one vector, or to the parts of a complex number.
// Each has three groups: what comes before the mark of the component, the mark, and what follows.
var components = []*regexp.Regexp{
	regexp.MustCompile(`^()([uvw])(|[aogs]|as|_?\d+m?|_?(?:vel|wnd|wind|velocity|grd|gos|component).*)$`),
	regexp.MustCompile(`^(.+?)_?([xyz])()$`),
	regexp.MustCompile(`^()([xyz])[_-](.+)$`),
	regexp.MustCompile(`^(u|v|vel|velocity)[_:]?([0-3]|r|t|theta|phi)()$`),
	regexp.MustCompile(`^(.*?)_?(re|im|real|imag)()$`),
	regexp.MustCompile(`^()(eastward|northward|upward|zonal|meridional)(.*)$`),
}

var unitSpellings = strings.NewReplacer(" ", "", ".", "", "*", "", "^", "", "/s", "s-1")

// AreOneVector reports whether two arrays are components of one, going by their names and units.
func AreOneVector(a, b Variable) bool {
	if a.Unit != "" && b.Unit != "" && unitSpellings.Replace(a.Unit) != unitSpellings.Replace(b.Unit) {
		return false
	}
	first, second := strings.ToLower(a.Name), strings.ToLower(b.Name)
	if a.Name == b.Name || second == first+"_imag" {
		return true
	}
	return slices.ContainsFunc(components, func(pattern *regexp.Regexp) bool {
		p, q := pattern.FindStringSubmatch(first), pattern.FindStringSubmatch(second)
		return p != nil && q != nil && p[1] == q[1] && p[2] != q[2] && p[3] == q[3]
	})
}
