package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/systems"
)

// draw picks the parameters of one record.
type draw struct {
	*rand.Rand
	rows int
}

func (d draw) between(low, high float64) float64 { return low + (high-low)*d.Float64() }

// signal records a function of the snapshot's number.
func (d draw) signal(dt float64, state func(t float64) []float64) (formats.Record, error) {
	r := formats.Record{Rows: d.rows, Dt: dt}
	for n := range d.rows {
		r.States = append(r.States, state(float64(n)*dt)...)
	}
	r.Dim = len(r.States) / r.Rows
	return r, nil
}

func (d draw) flow(start []float64, field func(f, x []float64)) (formats.Record, error) {
	run := systems.Run{Start: start, Dt: d.between(0.08, 0.25), Snapshots: d.rows, Discard: 4000, Substeps: 8}
	return systems.Simulate(context.Background(), systems.New(len(start), field), run)
}

// iterate records a map once it has settled.
func (d draw) iterate(x []float64, next func(x []float64) []float64) (formats.Record, error) {
	for range 1000 {
		x = next(x)
	}
	return d.signal(1, func(float64) []float64 { x = next(x); return x })
}

// families make records with no chaos. kind varies the system within a family.
var families = []struct {
	name string
	make func(d draw, kind int) (formats.Record, error)
}{
	{"cycle", func(d draw, kind int) (formats.Record, error) {
		if mu := d.between(0.3, 3); kind%2 == 0 {
			return d.flow([]float64{2, 0}, func(f, x []float64) { f[0], f[1] = x[1], mu*(1-x[0]*x[0])*x[1]-x[0] })
		}
		c := []float64{2.5, 3.5, 4}[kind%3] // Rössler's periods 1, 2 and 4
		return d.flow([]float64{1, 1, 0}, func(f, x []float64) { f[0], f[1], f[2] = -x[1]-x[2], x[0]+0.2*x[1], 0.2+x[2]*(x[0]-c) })
	}},
	{"torus", func(d draw, kind int) (formats.Record, error) {
		a, b, tube, third := d.between(0.2, 0.9), d.between(1.2, 2.4), d.between(0.2, 0.6), 0.3*float64(kind%2)
		return d.signal(d.between(0.08, 0.25), func(t float64) []float64 {
			radius := 1 + tube*math.Cos(a*t)
			return []float64{radius*math.Cos(t) + third*math.Sin(b*t), radius * math.Sin(t), tube * math.Sin(a*t)}
		})
	}},
	{"modulated", func(d draw, kind int) (formats.Record, error) {
		slow, depth, swell, other := d.between(0.05, 0.4), d.between(0.5, 3), 0.5*float64(kind%2), d.between(1.2, 1.9)
		return d.signal(d.between(0.08, 0.25), func(t float64) []float64 {
			phase := t + depth*math.Sin(slow*t)
			return []float64{(1 + swell*math.Cos(slow*t)) * math.Sin(phase), math.Cos(phase) + 0.5*float64(kind%3)*math.Sin(other*t)}
		})
	}},
	{"hamiltonian", func(d draw, _ int) (formats.Record, error) {
		// Hénon–Heiles below the energy 1/16, well short of its chaos.
		start := []float64{0, d.between(-0.15, 0.15), d.between(0.1, 0.25), d.between(-0.15, 0.15)}
		return d.flow(start, func(f, x []float64) {
			f[0], f[1], f[2], f[3] = x[2], x[3], -x[0]-2*x[0]*x[1], -x[1]-x[0]*x[0]+x[1]*x[1]
		})
	}},
	{"map", func(d draw, kind int) (formats.Record, error) {
		if r := d.between(2.02, 2.2); kind%2 == 0 { // the delayed logistic map, on its invariant circle
			return d.iterate([]float64{0.3, 0.3}, func(x []float64) []float64 { return []float64{min(r, 2.15) * x[0] * (1 - x[1]), x[0]} })
		}
		a := d.between(0.4, 1.05) // Hénon's periods 2 to 8
		return d.iterate([]float64{0.1, 0.1}, func(x []float64) []float64 { return []float64{1 - a*x[0]*x[0] + x[1], 0.3 * x[0]} })
	}},
	{"coloured", func(d draw, kind int) (formats.Record, error) {
		// White noise through one to three filters: of the first order, or resonant.
		keep, turn := d.between(0.8, 0.98), d.between(0.1, 0.4)*float64(kind%2)
		var stages [3]complex128
		return d.signal(1, func(float64) []float64 {
			z := complex(d.NormFloat64(), d.NormFloat64())
			for i := range 1 + kind%3 {
				stages[i] = stages[i]*complex(keep*math.Cos(turn), keep*math.Sin(turn)) + z
				z = stages[i]
			}
			return []float64{real(z), imag(z)}
		})
	}},
	{"walk", func(d draw, kind int) (formats.Record, error) {
		var x, v [3]float64
		return d.signal(1, func(float64) []float64 {
			for i := range x {
				v[i] = 0.9*float64(kind%2)*v[i] + d.NormFloat64()
				x[i] += v[i]
			}
			return x[:]
		})
	}},
}

func regularTrials() (trials []trial) {
	const seeds = 15
	for f, family := range families {
		for k := range 2 * seeds {
			seed, seen := k/2, []string{"whole", "column"}[k%2]
			trials = append(trials, trial{family.name, fmt.Sprint(seen, "/", seed), func() (formats.Record, []float64, error) {
				random := rand.New(rand.NewPCG(uint64(f), uint64(seed)))
				r, err := family.make(draw{random, 2000 + random.IntN(3000)}, seed)
				if err != nil {
					return r, nil, err
				}
				if seen == "column" {
					r = firstColumn(r)
				}
				return withNoise(r, []float64{0, 0, 0, 0.01, 0.05}[seed%5], uint64(seed)), nil, nil
			}})
		}
	}
	return trials
}

func reportRegular(outcomes []outcome) {
	fmt.Println("| Family | Records | λ₁ determined | And over 3σ above zero |\n|---|---|---|---|")
	for _, row := range rows(outcomes) {
		fmt.Printf("| %s | %d | %d | %d |\n", row[0].Row, len(row), count(row, func(o outcome) bool { return o.determined(0) }),
			count(row, func(o outcome) bool { return o.determined(0) && o.Exponents[0] > 3*o.Errors[0] }))
	}
}
