package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/systems"
	"github.com/deep-otd/dotd/data/systems/flows"
)

// calibrationTrials takes independent records of each system, clean and with noise.
func calibrationTrials() (trials []trial) {
	const records = 40
	for _, system := range []string{"lorenz", "rossler", "ks22"} {
		for _, noise := range []float64{0, 0.01} {
			for seed := range uint64(records) {
				trials = append(trials, trial{fmt.Sprint(system, "-", noise), fmt.Sprint(seed), func() (formats.Record, []float64, error) {
					r, exact, err := independentRecord(system, seed)
					if err != nil {
						return r, nil, err
					}
					return withNoise(r, noise, seed), exact, nil
				}})
			}
		}
	}
	return trials
}

// independentRecord returns a record and the exponents of the exact Jacobian along it.
func independentRecord(name string, seed uint64) (formats.Record, []float64, error) {
	if name == "ks22" {
		return kuramotoRecord(seed)
	}
	b, err := systems.Lookup(name)
	if err != nil {
		return formats.Record{}, nil, err
	}
	run, random := b.Run, rand.New(rand.NewPCG(seed, 3))
	run.Start, run.Snapshots, run.Discard, run.Scheme = slices.Clone(run.Start), 10000, 10000, systems.RK4
	run.Dt, run.Substeps = map[string]float64{"lorenz": 0.02, "rossler": 0.1}[name], 4
	for i := range run.Start {
		run.Start[i] += 0.1 * random.Float64()
	}
	r, err := systems.Simulate(context.Background(), b.System, run)
	if err != nil {
		return r, nil, err
	}
	exact, err := data.Prepare(context.Background(), []formats.Record{r}, data.Settings{System: b.System})
	if err != nil {
		return r, nil, err
	}
	return r, exact.Spectrum.Exponents, nil
}

// kuramotoRecord starts each seed in a slightly different box, which chaos soon amplifies.
func kuramotoRecord(seed uint64) (formats.Record, []float64, error) {
	const modes, spinUp, points = 3, 500, 64
	r := formats.Record{Rows: 8000, Dim: points, Dt: 0.5}
	flow, err := flows.KuramotoSivashinsky(flows.KuramotoSivashinskySettings{Length: 22 + 1e-5*float64(seed), Points: points})
	if err != nil {
		return r, nil, err
	}
	err = flow.Advance(spinUp)
	flow.MarchModes(modes)
	err = errors.Join(err, flow.Advance(spinUp))
	_, before := flow.Modes()
	before = slices.Clone(before)
	for n := 0; n < r.Rows && err == nil; n++ {
		err = flow.Advance(r.Dt)
		r.States = append(r.States, flow.Snapshot()...)
	}
	_, exact := flow.Modes()
	floats.Sub(exact, before)
	floats.Scale(1/(float64(r.Rows)*r.Dt), exact)
	return r, exact, err
}

// reportCalibration takes the mean of the exact exponents of all records for those of an endless one.
func reportCalibration(outcomes []outcome) {
	fmt.Println("| System and noise | Records | Root mean square of error over uncertainty: λ₁ | λ₂ | λ₃ | All determined |\n|---|---|---|---|---|---|")
	for _, row := range rows(outcomes) {
		fmt.Printf("| %s | %d |", row[0].Row, len(row))
		allSquares, all := 0.0, 0
		for i := range 3 {
			truth, squares, determined := 0.0, 0.0, 0
			for _, o := range row {
				truth += o.Exact[i] / float64(len(row))
			}
			for _, o := range row {
				if o.determined(i) {
					z := (o.Exponents[i] - truth) / o.Errors[i]
					squares, determined = squares+z*z, determined+1
				}
			}
			fmt.Printf(" %.2f of %d |", math.Sqrt(squares/float64(determined)), determined)
			allSquares, all = allSquares+squares, all+determined
		}
		fmt.Printf(" %.2f |\n", math.Sqrt(allSquares/float64(all)))
	}
}
