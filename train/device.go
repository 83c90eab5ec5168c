package train

import (
	"cmp"
	"context"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels/device"
	"github.com/deep-otd/dotd/train/mpi"
)

// newDevice returns the device that s names, or why it cannot be used.
func (s Settings) newDevice() (*device.Device, error) {
	if err := oneOf("device", s.Device, device.Auto, device.CPU, device.CUDA, device.Tape); err != nil {
		return nil, err
	}
	d, err := device.New(device.Options{
		Name: s.Device, Threads: s.Threads, TF32: s.TF32, LocalRank: mpi.LocalRank(), Team: s.Team != nil || s.Data.Team != nil, Meter: s.meter,
	})
	if err != nil {
		return nil, input.Errorf("the device cuda cannot be used: %v; or use the device cpu", err)
	}
	return d, nil
}

// prepareOnDevice runs a preparation on s's device.
func (s Settings) prepareOnDevice(ctx context.Context, prepare prepareFunc) (*data.Operators, error) {
	if err := s.Check(); err != nil {
		return nil, err
	}
	d, err := s.newDevice()
	if err != nil {
		return nil, err
	}
	defer d.Close()
	ops, err := prepare(d.Attach(ctx))
	if err == nil {
		ops.Notes = append(ops.Notes, d.Notes()...)
	}
	return ops, err
}

// expectTraining starts to compile the networks' kernels while runs are prepared.
// Only the states of a table without delays are known so early.
func (s Settings) expectTraining(runs []*formats.Run) {
	// Under auto, fewer steps are seldom worth starting a GPU.
	const fewSteps = 1000
	if len(runs) == 0 || s.reduces(runs) || runs[0].Dim == 1 || s.Data.Embed > 1 || s.Device != device.CUDA && s.Steps > 0 && s.Steps < fewSteps {
		return
	}
	dim := runs[0].Dim
	guess, err := s.resolved(&data.Operators{ModeDim: dim, Split: data.Split{Train: make([]int, min(runs[0].Rows, max(s.Batch, watchedRows)))}}, true)
	network := guess.network(dim, dim)
	if err != nil || checkNetwork(network, 1) != nil {
		return // training says why
	}
	l := learner{Settings: guess, model: &Model{Network: network}, survey: &data.Operators{}, positions: make([]int, guess.Batch+1)}
	recipe, _ := l.recipe(stage{}, group{0, 1})
	if d, err := s.newDevice(); err == nil {
		d.Expect(recipe, l.Dtype, l.job())
	}
}

// job is the training of all modes.
func (l *learner) job() device.Job {
	job := device.Job{Name: "The mode networks", Batch: l.Batch, Steps: l.Steps * l.Passes * max(l.model.freeModes(), 1), Threads: l.Threads}
	if l.Team != nil {
		job.Sum = l.Team.Sum
	}
	return job
}

// place settles where the networks train, and has their evaluation compiled meanwhile.
func (l *learner) place(d *device.Device) (err error) {
	recipe, _ := l.recipe(stage{}, group{0, 1})
	if l.Order == OrderConcurrent && cmp.Or(l.Device, device.Auto) == device.Auto {
		l.choice.Name = device.CPU // it returns to the host after every step
	} else if l.choice, err = d.Choose(recipe, l.Dtype, l.job()); err != nil {
		return err
	}
	if l.Device = l.choice.Name; l.Device != device.CUDA {
		return nil
	}
	l.model.device = l.choice
	l.together = l.independentModes()
	if l.crew().leads() {
		l.choice.Expect(l.model.evaluation(l.survey), graph.F64, device.Job{})
	}
	return nil
}

// placeEvaluation settles where the trained networks run on all snapshots. A GPU
// that has trained them has its kernels ready.
func (l *learner) placeEvaluation(d *device.Device) (err error) {
	if l.Device == device.CUDA || l.Device == device.Tape {
		return nil
	}
	rows := l.source.Outline().Len
	job := device.Job{Batch: min(rows, blockRows), Steps: (rows + blockRows - 1) / blockRows, Threads: l.Threads}
	l.model.device, err = d.Choose(l.model.evaluation(l.survey), graph.F64, job)
	return err
}

// On returns the model with its networks run on a device: cpu, as for any new
// model, or cuda. They run in f64 on both.
func (m *Model) On(name string) (*Model, error) {
	if err := oneOf("device", name, device.CPU, device.CUDA); err != nil {
		return nil, err
	}
	d, err := Settings{Device: cmp.Or(name, device.CPU)}.newDevice()
	if err != nil {
		return nil, err
	}
	moved := *m
	moved.device, err = d.Named()
	return &moved, err
}
