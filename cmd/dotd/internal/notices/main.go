// Command notices prints the licences of all that dotd links on a platform, for the archives and the wheel.
//
//	go run ./cmd/dotd/internal/notices linux/amd64
package main

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

const program = "github.com/deep-otd/dotd/cmd/dotd"

var (
	noticeFile   = regexp.MustCompile(`(?i)^(licen[cs]e|notice|copying|patents)([-_.].*)?$`)
	noticeFolder = regexp.MustCompile(`(?i)^(third.?party.?)?licen[cs]es$`)
)

// special holds what a module's file names do not tell.
var special = map[string]struct {
	credit     string
	also, omit string // paths within the module
}{
	"github.com/golang/freetype": { // it offers a choice of two licences
		credit: "Portions of this software are copyright © 2010 The FreeType Project (www.freetype.org). All rights reserved.\n" +
			"dotd is based in part on the work of the FreeType Team, which it uses under the FreeType License.",
		omit: "licenses/gpl.txt",
	},
	"golang.org/x/image": {also: "font/gofont/ttfs/README"}, // the licence of the Go fonts
}

// module is one that is linked, with the folders of its linked packages and all above them.
type module struct {
	root    string
	folders map[string]bool
}

func main() {
	if err := run(os.Stdout, os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "notices:", err)
		os.Exit(1)
	}
}

func run(w io.Writer, args []string) error {
	if len(args) != 1 {
		return errors.New("name one platform, such as linux/amd64")
	}
	modules, err := linked(args[0])
	if err != nil {
		return err
	}
	var text strings.Builder
	text.WriteString("dotd includes the following software of others.\n")
	for _, name := range slices.Sorted(maps.Keys(modules)) {
		if err := modules[name].writeNotices(&text, name); err != nil {
			return err
		}
	}
	_, err = io.WriteString(w, text.String())
	return err
}

func linked(platform string) (map[string]module, error) {
	const format = "{{if .Standard}}Go\t{{context.GOROOT}}\t{{.Dir}}{{else if not .Module.Main}}{{.Module.Path}}\t{{.Module.Dir}}\t{{.Dir}}{{end}}"
	system, processor, _ := strings.Cut(platform, "/")
	list := exec.Command("go", "list", "-deps", "-f", format, program)
	list.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+processor)
	list.Stderr = os.Stderr
	packages, err := list.Output()
	if err != nil {
		return nil, err
	}
	modules := map[string]module{}
	for line := range strings.Lines(string(packages)) {
		cells := strings.Split(strings.TrimSpace(line), "\t")
		name, root := cells[0], cells[1]
		if _, seen := modules[name]; !seen {
			modules[name] = module{root, map[string]bool{root: true}}
		}
		for folder := cells[2]; len(folder) > len(root); folder = filepath.Dir(folder) {
			modules[name].folders[folder] = true
		}
	}
	return modules, nil
}

func (m module) files() (paths []string) {
	for _, folder := range slices.Sorted(maps.Keys(m.folders)) {
		entries, _ := os.ReadDir(folder) // go list has just read it
		for _, entry := range entries {
			path := filepath.Join(folder, entry.Name())
			if entry.IsDir() && noticeFolder.MatchString(entry.Name()) {
				within, _ := os.ReadDir(path)
				for _, file := range within {
					paths = append(paths, filepath.Join(path, file.Name()))
				}
			} else if !entry.IsDir() && noticeFile.MatchString(entry.Name()) && filepath.Ext(path) != ".go" {
				paths = append(paths, path)
			}
		}
	}
	return paths
}

func (m module) writeNotices(text *strings.Builder, name string) error {
	paths, known := m.files(), special[name]
	if len(paths) == 0 && name != "Go" { // some distributions move Go's own licence
		return fmt.Errorf("%s has no licence file in %s: find its terms before a release", name, m.root)
	}
	if known.also != "" {
		paths = append(paths, filepath.Join(m.root, known.also))
	}
	if known.credit != "" {
		fmt.Fprintf(text, "\n== %s\n\n%s\n", name, known.credit)
	}
	for _, path := range paths {
		within := filepath.ToSlash(path[len(m.root)+1:])
		if within == known.omit {
			continue
		}
		content, err := os.ReadFile(path)
		if err == nil && !utf8.Valid(content) {
			content, err = charmap.ISO8859_1.NewDecoder().Bytes(content)
		}
		if err != nil {
			return err
		}
		fmt.Fprintf(text, "\n== %s, %s\n\n%s", name, within, content)
	}
	return nil
}
