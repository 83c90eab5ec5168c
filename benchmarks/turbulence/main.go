// Command turbulence runs dotd prepare, with default settings, on chaotic flows with
// many active modes, and prints its results beside those of the solver's exact
// derivative along the same record.
//
//	turbulence [flags] [ROW...] [-- FLAG...]
//
// A ROW is a name or a pattern such as 'ks-60*'; with none, all rows run, and with 'walls' those
// of fields with walls or a local law. Any FLAG
// goes to dotd prepare. A record is made once, and kept as ROW.npz beside its
// reference, ROW.exact.npz. CPU time and memory need Linux.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"path"
	"path/filepath"
	"slices"
)

type options struct {
	cache, dotd, python, wake string
	shared                    string
	extra                     []string
	verbose                   bool
}

func main() {
	log.SetFlags(0)
	var o options
	flag.StringVar(&o.cache, "cache", filepath.Join(os.TempDir(), "records"), "`folder` of the records")
	flag.StringVar(&o.dotd, "dotd", "dotd", "the `command` to measure")
	flag.StringVar(&o.python, "python", "python3", "the `command` that has the packages of requirements.txt")
	flag.StringVar(&o.wake, "wake", "../shared/data/wake_re100.npz", "`file` of the wake at Re 100, as POD modes")
	flag.StringVar(&o.shared, "shared", "../shared", "`folder` of walls.py, twin.py and openfoam-squares")
	flag.BoolVar(&o.verbose, "v", false, "show what dotd prints")
	list := flag.Bool("list", false, "only list the rows")
	onlyMake := flag.Bool("make", false, "only make the records")
	args := os.Args[1:]
	if i := slices.Index(args, "--"); i >= 0 {
		args, o.extra = args[:i], args[i+1:]
	}
	_ = flag.CommandLine.Parse(args) // exits on an error
	picked := pick(flag.Args())
	if !*list && !*onlyMake {
		fmt.Println(heading)
	}
	for _, r := range picked {
		if *list {
			fmt.Println(r.label())
			continue
		}
		if err := o.ensure(r); err != nil {
			log.Printf("%s is left out: %v", r.label(), err)
		} else if !*onlyMake {
			fmt.Println(o.measure(r))
		}
	}
}

func pick(patterns []string) (picked []row) {
	if len(patterns) == 0 {
		return rows()
	}
	for _, pattern := range patterns {
		before := len(picked)
		for _, r := range rows() {
			if matches, _ := path.Match(pattern, r.label()); matches || pattern == "walls" && r.file != "" {
				picked = append(picked, r)
			}
		}
		if len(picked) == before {
			log.Fatalf("no row is named %s: see -list", pattern)
		}
	}
	return picked
}
