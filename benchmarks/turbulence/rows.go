package main

import (
	"fmt"

	"github.com/deep-otd/dotd/data/systems/flows"
)

// row is one line of the table.
type row struct {
	name  string
	modes int // exponents asked of dotd
	make  func(o options) (*record, error)
	peer  bool // an echo state network stands in for dotd

	// A record that is written by a script, and not by make, is a file of the cache, perhaps with a mesh.
	file, mesh string
	flags      []string
}

func (r row) label() string {
	if r.peer {
		return r.name + "-echo-state"
	}
	return r.name
}

// varied is r with its record changed.
func (r row) varied(suffix string, change func(*record)) row {
	return row{name: r.name + "-" + suffix, modes: r.modes, make: func(o options) (*record, error) {
		if err := o.ensure(r); err != nil {
			return nil, err
		}
		rec, err := o.load(r.name)
		if err == nil {
			change(rec)
		}
		return rec, err
	}}
}

// simulated is a row of that many snapshots, dt apart. Its modes are marched through
// the second half of the spin-up.
func simulated[S solver](name string, modes, snapshots int, dt, spinUp float64, start func() (S, error)) row {
	return row{name: name, modes: modes, make: func(options) (*record, error) {
		s, err := start()
		if err != nil {
			return nil, err
		}
		return simulate(s, modes, snapshots, dt, spinUp)
	}}
}

func kuramoto(length float64, points int) row {
	return simulated(fmt.Sprint("ks-", length), 8, 40000, 0.25, 2000, func() (*flows.Flow, error) {
		return flows.KuramotoSivashinsky(flows.KuramotoSivashinskySettings{Length: length, Points: points})
	})
}

func kolmogorov(snapshots int, dt, spinUp float64, s flows.KolmogorovSettings) row {
	return simulated(fmt.Sprint("kolmogorov-", s.Reynolds), 3, snapshots, dt, spinUp, func() (*flows.Flow, error) { return flows.Kolmogorov(s) })
}

func rows() (all []row) {
	for _, r := range []row{kuramoto(22, 64), kuramoto(60, 128), kuramoto(100, 256)} {
		all = append(all, r, r.varied("rotated", rotate), r.varied("noise", addNoise), r.varied("digits", keepSixDigits),
			r.varied("every-8", every(8)), r.varied("tenth", keepTenth))
	}
	beside := kuramoto(60, 128)
	beside.peer = true
	all = append(all, beside)
	weak := kolmogorov(20000, 0.5, 1000, flows.KolmogorovSettings{Reynolds: 14.4, Wavenumber: 2, Points: 32, TimeStep: 0.1})
	strong := kolmogorov(8000, 0.2, 300, flows.KolmogorovSettings{Reynolds: 40, Wavenumber: 4, Points: 48, TimeStep: 0.025})
	all = append(all, weak, weak.varied("rotated", rotate), weak.varied("noise", addNoise), weak.varied("digits", keepSixDigits),
		weak.varied("tenth", keepTenth), weak.varied("every-3", every(3)), strong, kolsol())
	for _, sites := range []int{64, 200} {
		r := simulated(fmt.Sprint("lorenz96-", sites), 3, 40000, 0.01, 100, func() (*ode, error) { return lorenz96(sites), nil })
		all = append(all, r, r.varied("rotated", rotate), r.varied("every-5", every(5)))
	}
	for draw := 1; draw <= 2; draw++ {
		all = append(all, simulated(fmt.Sprint("tanh-", draw), 3, 40000, 0.1, 1000, func() (*ode, error) { return chaoticNetwork(draw) }))
	}
	wake := row{name: "wake", modes: 2, make: readWake}
	all = append(all, wake, wake.varied("every-3", every(3)), wake.varied("every-5", every(5)), wake.varied("every-6", every(6)),
		wake.varied("noise", addNoise))
	return append(all, walledRows()...)
}
