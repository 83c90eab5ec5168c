package main

import (
	"embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

//go:embed walled_*.py
var walledScripts embed.FS

// walledRows are fields with walls or a local law. Their records are as people would save them.
func walledRows() []row {
	plain := func(name string) row { return row{name: name, modes: 3, file: name + ".npz"} }
	triangles := plain("triangles")
	triangles.mesh = "triangles.vtk"
	return []row{
		plain("box"), plain("box-noise"), plain("box-every-5"),
		{name: "squares", modes: 3, file: "squares"},
		plain("convection"),
		{name: "convection-si", modes: 3, file: "convection-si.nc", flags: []string{"--variable", "u,v,T"}},
		plain("ginzburg"), plain("ginzburg-2000"), plain("ginzburg-noise"), plain("reaction"),
		plain("unresolved"), plain("box-u"), // which must not be determined and wrong
		plain("channel"), triangles, // which must have no part in choosing the defaults
	}
}

// makeWalled has Python write a row's record and its reference.
func (o options) makeWalled(name string) error {
	dir, err := os.MkdirTemp("", "turbulence")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if err := os.CopyFS(dir, walledScripts); err != nil {
		return err
	}
	cmd := exec.Command(o.python, filepath.Join(dir, "walled_records.py"), name, o.cache, o.shared)
	cmd.Stderr = os.Stderr
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("%w: -python needs the packages of benchmarks/turbulence/requirements.txt, and -shared the solvers' scripts", err)
	}
	return nil
}

// input returns the arguments that give dotd a row's record.
func (o options) input(r row, exact *record) []string {
	switch {
	case r.mesh != "":
		return []string{filepath.Join(o.cache, r.file), "--coordinates", filepath.Join(o.cache, r.mesh)}
	case r.file != "":
		return append([]string{filepath.Join(o.cache, r.file)}, r.flags...)
	case exact.weights != nil:
		return []string{o.recordPath(r.name), "--weights", o.recordPath(r.name)}
	}
	return []string{o.recordPath(r.name)}
}
