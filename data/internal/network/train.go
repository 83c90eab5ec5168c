package network

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/dense"
	"github.com/deep-otd/dotd/kernels/device"
)

const (
	batch = 128
	// A round is the steps between two draws of rows and noise, and two looks at the context.
	roundSteps = 64
	// The learning rate rises over warmUp of the steps, and falls to zero over coolDown.
	warmUp, coolDown = 0.02, 0.7
	// weightDecay, per unit of learning rate, silences the units that the law does not need.
	weightDecay = 0.01
	// biasSpread scatters the bends of the first layer over the data.
	biasSpread = 0.5
)

// Network is a network in training. It never changes: Train returns another.
type Network struct {
	data  *Data
	shape graph.Law
	state kernels.State
}

// New returns an untrained network, whose field is zero.
func New(data *Data, shape graph.Law, seed uint64) *Network {
	n, random := &Network{data: data, shape: shape}, rand.New(rand.NewPCG(seed, 0))
	draw := func(count int, spread float64) {
		for range count {
			n.state.Weights = append(n.state.Weights, spread*random.NormFloat64())
		}
	}
	d, width := shape.Dim, shape.Width
	draw(d*width, 1/math.Sqrt(float64(d)))
	draw(width, biasSpread)
	for range shape.Depth - 1 {
		draw(width*width, 1/math.Sqrt(float64(width)))
		draw(width, 0)
	}
	draw((width+1+d)*d, 0)
	return n
}

// Law returns the network as a law of the standardised states.
func (n *Network) Law() *Law { return n.data.law(n.shape, n.state.Weights) }

// Lesson is a course of Adam's steps. Its cost does not depend on the number of rows.
type Lesson struct {
	Rows    []int
	Steps   int
	Rate    float64 // the largest learning rate
	Noise   float64 // ε
	Damping float64 // κ
	Seed    uint64
}

// Train returns the network after a lesson on the context's device. On the CPU it takes
// one thread, since a batch is too small to share.
func (n *Network) Train(ctx context.Context, l Lesson) (*Network, error) {
	trained, err := TrainTogether(ctx, []*Network{n}, []Lesson{l})
	if err != nil {
		return nil, err
	}
	return trained[0], nil
}

func takeLessons(ctx context.Context, networks []*Network, lessons []Lesson) (trained []*Network, err error) {
	shape, length := networks[0].shape, lessons[0].Steps
	job := device.Job{Name: "The neural fit", Batch: batch, Steps: length * len(lessons), Threads: 1}
	engines, randoms := make([]kernels.Engine, len(lessons)), make([]*rand.Rand, len(lessons))
	for i, n := range networks {
		if engines[i], err = device.From(ctx).Open(graph.LawTraining{Law: shape}, graph.F32, job); err != nil {
			return nil, err
		}
		defer func() { err = errors.Join(err, engines[i].Close()) }()
		trained, randoms[i] = append(trained, &Network{n.data, shape, n.state}), rand.New(rand.NewPCG(lessons[i].Seed, 1))
	}
	d := shape.Dim
	table, steps, travelled := make([]float64, roundSteps*batch*2*d), make([][]kernels.Step, len(lessons)), make([]float64, len(lessons))
	for first := 0; first < length; first += roundSteps {
		for i, n := range trained {
			n.data.draw(table, lessons[i], randoms[i])
			steps[i], travelled[i] = lessons[i].round(first)
			if err := errors.Join(ctx.Err(), engines[i].SetState(n.state), engines[i].Load(table)); err != nil {
				return nil, err
			}
		}
		if err := device.TrainTogether(engines, steps); err != nil {
			return nil, err
		}
		for i, n := range trained {
			if n.state, err = engines[i].State(); err != nil {
				return nil, err
			}
			dense.Scale(n.state.Weights[:len(n.state.Weights)-d*d], math.Exp(-weightDecay*travelled[i]))
		}
	}
	return trained, nil
}

// round returns the steps of the round that starts at first, and the sum of their rates.
func (l Lesson) round(first int) (steps []kernels.Step, travelled float64) {
	for i := range min(roundSteps, l.Steps-first) {
		done := (float64(first+i) + 0.5) / float64(l.Steps)
		rate := l.Rate * min(done/warmUp, 1, (1-done)/coolDown)
		steps, travelled = append(steps, kernels.Step{Batch: kernels.Batch{Offset: i * batch, Count: batch}, Rate: rate}), travelled+rate
	}
	return steps, travelled
}

// draw fills a table with noisy states, each followed by its target.
func (data *Data) draw(table []float64, l Lesson, random *rand.Rand) {
	d := data.dim
	for row := range slices.Chunk(table, 2*d) {
		n := l.Rows[random.IntN(len(l.Rows))]
		target := dense.Row(data.targets, n, d)
		for j, x := range dense.Row(data.states, n, d) {
			noise := l.Noise * random.NormFloat64()
			row[j], row[d+j] = (x+noise)*data.in[j], (target[j]-l.Damping*noise)*data.out[j]
		}
	}
}
