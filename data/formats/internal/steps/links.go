package steps

import (
	"maps"
	"path/filepath"
	"slices"
	"strings"
)

// Links watches the files that a solver's file names, as the user is told of those outside its folder.
type Links struct {
	folder  string // with symbolic links resolved
	outside map[string]bool
}

// LinksFrom begins at a file that the user gave.
func LinksFrom(path string) Links { return Links{resolved(filepath.Dir(path)), map[string]bool{}} }

// Beside returns the path of a file that the one at path names.
func Beside(path, name string) string {
	name = filepath.FromSlash(strings.ReplaceAll(name, `\`, "/"))
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(filepath.Dir(path), name)
}

func resolved(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}

// Follow notes a file that is named.
func (l Links) Follow(path string) {
	path = resolved(path)
	if within, err := filepath.Rel(l.folder, path); err != nil || !filepath.IsLocal(within) {
		l.outside[path] = true
	}
}

// Outside returns the files named so far that are not within the folder.
func (l Links) Outside() []string { return slices.Sorted(maps.Keys(l.outside)) }
