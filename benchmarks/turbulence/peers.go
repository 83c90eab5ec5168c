package main

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"

	"github.com/deep-otd/dotd/data"
)

var (
	//go:embed kolsol_record.py
	kolsolScript string
	//go:embed echo_state.py
	echoStateScript string
)

// script runs Python on the record and the reference of a row, and returns what it prints.
func (o options) script(source, name string) ([]byte, cost, error) {
	cmd := exec.Command(o.python, "-c", source, o.recordPath(name), o.referencePath(name))
	var out bytes.Buffer
	cmd.Stdout, cmd.Stderr = &out, os.Stderr
	spent, err := run(cmd)
	if err != nil {
		err = fmt.Errorf("%w: -python needs the packages of benchmarks/turbulence/requirements.txt", err)
	}
	return out.Bytes(), spent, err
}

// kolsol is a row of velocity fields from a solver that is not ours.
func kolsol() row {
	const name = "kolsol-34"
	return row{name: name, modes: 3, make: func(o options) (*record, error) {
		if _, _, err := o.script(kolsolScript, name); err != nil {
			return nil, err
		}
		return o.load(name)
	}}
}

// echoState measures an echo state network in place of dotd. Its cost includes the tuning.
func (o options) echoState(r row) (string, error) {
	exact, err := o.loadReference(r.name)
	if err != nil {
		return "", err
	}
	out, spent, err := o.script(echoStateScript, r.name)
	if err != nil {
		return "", err
	}
	var found struct {
		Units     int
		Exponents []float64
		Distance  float64
	}
	if err := json.Unmarshal(out, &found); err != nil {
		return "", err
	}
	cells := compare(data.Spectrum{Exponents: found.Exponents}, exact.exponents)
	return fmt.Sprintf("echo state network, %d | %s | %.2g | %v |", found.Units, cells, found.Distance, spent), nil
}
