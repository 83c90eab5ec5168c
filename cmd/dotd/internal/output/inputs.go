package output

import (
	"html"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var (
	// collection matches the files that list others: those of VTK and ParaView, XDMF, and what they include.
	collection = regexp.MustCompile(`(?i)\.(pvd|series|vtmb?|pvt[iprsu]|xdmf\d?|xmf|xml)$`)
	// word matches a quoted string, or an element's text up to any colon, after which XDMF names a dataset.
	word = regexp.MustCompile(`"([^"<>\n]+)"|'([^'<>\n]+)'|>\s*([^<>:\n]+)`)
	// caseFile matches the files that stand for the solver's output beside them.
	caseFile = regexp.MustCompile(`(?i)(foam|\.nek5000)$`)
)

// Reads reports whether path, which exists, is the input or a file that it lists, or is a folder with one of those.
func Reads(input, path string) bool {
	target, err := os.Stat(path)
	if err != nil {
		return false
	}
	return slices.ContainsFunc(members(input, map[string]bool{}), func(member string) bool {
		source, err := os.Stat(member)
		return err == nil && os.SameFile(source, target) || target.IsDir() && isWithin(member, path)
	})
}

// members returns a file and all that it lists, at any depth. It knows no format's
// schema: any word of a collection that names a file counts.
func members(path string, seen map[string]bool) []string {
	info, err := os.Stat(path)
	if err != nil || seen[resolved(path)] {
		return nil
	}
	seen[resolved(path)] = true
	all := []string{path}
	if !info.Mode().IsRegular() || !collection.MatchString(path) {
		return all
	}
	text, _ := os.ReadFile(path) // the reader will say what is wrong
	for _, match := range word.FindAllStringSubmatch(string(text), -1) {
		name := html.UnescapeString(strings.TrimSpace(strings.Join(match[1:], "")))
		if !filepath.IsAbs(name) {
			name = filepath.Join(filepath.Dir(path), strings.ReplaceAll(name, `\`, "/"))
		}
		all = append(all, members(name, seen)...)
	}
	return all
}

// Holds reports whether input is a folder, or stands for one, with path in it or linked from it.
func Holds(input, path string) (holds bool) {
	info, err := os.Stat(input)
	switch {
	case err != nil:
		return false
	case !info.IsDir() && !caseFile.MatchString(input):
		return false
	case !info.IsDir():
		input = filepath.Dir(input)
	}
	holds = isWithin(path, input)
	_ = filepath.WalkDir(resolved(input), func(name string, entry fs.DirEntry, err error) error {
		if holds {
			return fs.SkipAll
		}
		if err == nil && (entry.Type()&fs.ModeSymlink != 0 || collection.MatchString(name)) {
			holds = isWithin(path, name) || Reads(name, path)
		}
		return nil // what cannot be listed cannot be read either
	})
	return holds
}

// isWithin reports whether path is the folder or lies below it.
func isWithin(path, folder string) bool {
	wanted, err := os.Stat(folder)
	if err != nil {
		return false
	}
	path, _ = filepath.Abs(path)
	for path = resolved(path); ; path = filepath.Dir(path) {
		if info, err := os.Stat(path); err == nil && os.SameFile(info, wanted) {
			return true
		}
		if path == filepath.Dir(path) {
			return false
		}
	}
}

// resolved follows the links of a path that exists.
func resolved(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}
