package train

import (
	"cmp"
	"context"
	"slices"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/reduce"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/kernels/device"
)

const (
	surveyRows  = 1 << 14   // snapshots from which the scaling and the landmarks are taken
	surveySize  = 1 << 24   // at most this many values of L among them
	watchedRows = 2048      // snapshots of each set on which the loss is watched
	windowBytes = 256 << 20 // default size of a window of a store
)

// Learn prepares records of snapshots, trains a network for each mode and
// evaluates them. If ctx is cancelled, it writes the checkpoint, if there is
// one, and returns the context's error.
func Learn(ctx context.Context, records []formats.Record, s Settings) (*Result, error) {
	var runs []*formats.Run
	for _, record := range records {
		if record.Rows < 1 || record.Dim < 1 || len(record.States) != record.Rows*record.Dim || record.Times != nil && len(record.Times) != record.Rows {
			return nil, input.Errorf("a record holds no snapshots, or its arrays disagree: give each for %d snapshots of %d values", record.Rows, record.Dim)
		}
		runs = append(runs, formats.InMemory(record))
	}
	return LearnRuns(ctx, runs, s)
}

// LearnRuns is Learn for runs that may still be on disk.
func LearnRuns(ctx context.Context, runs []*formats.Run, s Settings) (*Result, error) {
	if s.Data.Solver != nil && s.readsOperators() {
		return nil, errNeedsL
	}
	s.expectTraining(runs)
	result, err := s.learn(ctx, runs, func(ctx context.Context) (*data.Operators, error) { return s.prepare(ctx, runs) })
	if err == nil && result.Model.Frame == nil {
		result.Model.Columns = runs[0].Columns
	}
	return result, err
}

// Prepare is the first half of LearnRuns. It streams fields through reduce.Prepare,
// unless their L is known, and gives anything smaller to data.Prepare, unless it has
// weights or a mask.
func Prepare(ctx context.Context, runs []*formats.Run, s Settings) (*data.Operators, error) {
	return s.prepareOnDevice(ctx, func(ctx context.Context) (*data.Operators, error) { return s.prepare(ctx, runs) })
}

func (s Settings) mayReduce(runs []*formats.Run) bool {
	return s.Reduce.Route != reduce.RouteNone && len(runs) > 0 && (!runs[0].HasJacobian() || s.Data.Solver != nil) && s.Data.System == nil
}

func (s Settings) reduces(runs []*formats.Run) bool {
	fields := s.mayReduce(runs) && (s.Reduce.Applies(runs[0].Dim) || runs[0].Weights != nil)
	return fields || len(s.Data.ROM) > 0 && s.Reduce.Route != reduce.RouteNone && !s.takesColumns(runs)
}

func (s Settings) prepare(ctx context.Context, runs []*formats.Run) (ops *data.Operators, err error) {
	if err := s.checkEmbedding(runs); err != nil {
		return nil, err
	}
	reduced, records := s.reduces(runs), make([]formats.Record, len(runs))
	for i := 0; i < len(runs) && !reduced; i++ {
		if records[i], err = runs[i].LoadStates(); err != nil {
			return nil, err
		}
	}
	if reduced || s.mayReduce(runs) && isMasked(records[0]) {
		ops, err = reduce.Prepare(ctx, runs, s.preparation(), s.Reduce)
	} else {
		ops, err = data.Prepare(ctx, records, s.preparation())
	}
	for _, run := range slices.Backward(runs) {
		for _, warning := range run.Warnings {
			if err == nil && !slices.Contains(ops.Warnings, warning) {
				ops.Warnings = slices.Insert(ops.Warnings, 0, warning)
			}
		}
	}
	return ops, err
}

// Fit is Learn for operators that are already prepared.
func Fit(ctx context.Context, ops *data.Operators, s Settings) (*Result, error) {
	src, err := inMemory(ops)
	if err != nil {
		return nil, err
	}
	if s.Window = min(s.Window, 0); src.Lean() {
		return FitStore(ctx, src, s)
	}
	return fit(ctx, src, s)
}

// FitStore is Fit for operators on disk, which may be larger than memory.
func FitStore(ctx context.Context, operators *store.Store, s Settings) (*Result, error) {
	read := operators
	if operators.Lean() && !s.readsOperators() && operators.Outline().Spectrum.Exponents != nil {
		read = operators.Labels()
	}
	s.Window = cmp.Or(s.Window, max(windowBytes/max(read.RowBytes(), 1), 1))
	if ranks := s.crew().size(); s.Window >= (len(operators.Outline().Split.Train)+ranks-1)/ranks {
		s.Window = 0
	}
	return fit(ctx, operators, s)
}

func fit(ctx context.Context, src *store.Store, s Settings) (*Result, error) {
	s = s.withEarlierChoices()
	l, err := newLearner(src, s)
	if err != nil {
		return nil, err
	}
	d, err := s.newDevice()
	if err != nil {
		return nil, err
	}
	defer d.Close()
	ctx = d.Attach(ctx)
	defer func() { l.model.device = device.Choice{} }()
	first, _ := l.recipe(stage{}, group{0, 1})
	if s.Device == device.CUDA {
		d.Expect(first, l.Dtype, l.job())
	}
	if err := l.augment(ctx, s.Steps); err != nil {
		return nil, err
	}
	// These defaults depend on the synthetic snapshots.
	l.Steps = cmp.Or(s.Steps, defaultSteps(len(src.Outline().Split.Train), len(l.positions)))
	l.Rate = cmp.Or(s.Rate, l.defaultRate())
	if err := l.place(d); err != nil {
		return nil, err
	}
	if err := l.shortenIfHopeless(ctx, s); err != nil {
		return nil, err
	}
	if err := l.run(ctx); err != nil {
		return nil, err
	}
	if !l.crew().leads() {
		return &Result{Model: l.model}, nil
	}
	l.progress("evaluate", 0, src.Outline().Len)
	if err := l.placeEvaluation(d); err != nil {
		return nil, err
	}
	if err := l.model.calibrate(ctx, l.landmarks, l.validation, l.Threads); err != nil {
		return nil, err
	}
	if err := l.model.measureSkill(src); err != nil {
		return nil, err
	}
	result, err := evaluate(ctx, l.model, src, l.Settings)
	if err != nil {
		return nil, err
	}
	result.Curves = l.curves
	result.Notes = slices.Concat(result.Notes, l.notes, d.Notes())
	result.Warnings = append(result.Warnings, l.warnings...)
	result.Settings.meter, result.Settings.convoy = nil, nil
	result.Settings.origin, result.Settings.preparedHash = nil, ""
	return result, nil
}

func newLearner(src *store.Store, s Settings) (*learner, error) {
	ops := src.Outline()
	if err := checkSplit(ops); err != nil {
		return nil, err
	}
	if len(ops.Split.Train) == 0 {
		return nil, input.Errorf("no snapshots are left to train on: give more, or hold out fewer")
	}
	if err := s.checkAskedLayers(ops.StateDim, ops.ModeDim, ops.Modes); err != nil {
		return nil, err
	}
	if ops.FromSolver && s.readsOperators() {
		return nil, errNeedsL
	}
	l := &learner{source: src, training: src, positions: ops.Split.Train}
	var err error
	surveyed, rowSize := withoutWideL(src), ops.ModeDim*ops.ModeDim
	if surveyed != src {
		rowSize = (2 + ops.Modes) * ops.ModeDim
	}
	if l.survey, err = surveyed.Rows(draw(l.positions, min(surveyRows, 1+surveySize/max(rowSize, 1)))); err != nil {
		return nil, err
	}
	if l.Settings, err = s.resolved(ops, l.survey.Marched != nil); err != nil {
		return nil, err
	}
	if l.probe, err = l.trainingSource().Rows(draw(l.positions, watchedRows)); err != nil {
		return nil, err
	}
	if l.validation, err = l.trainingSource().Rows(draw(ops.Split.Validation, watchedRows)); err != nil {
		return nil, err
	}
	if s.Method == "" && l.Method == MethodResidual {
		l.notes = append(l.notes, "The snapshots are in no order, so no modes could be marched; the networks were trained on the OTD residual.")
	}
	l.model = &Model{
		Network: l.network(ops.StateDim, ops.ModeDim),
		Modes:   ops.Modes, Embedding: ops.Embedding, Dt: ops.Dt, Frame: ops.Frame,
		Forcing: ops.Forcing, TimeUnit: ops.TimeUnit,
	}
	if err := checkNetwork(l.model.Network, ops.Modes); err != nil {
		return nil, err
	}
	if err := l.checkMemory(l.model.Network, ops.Modes); err != nil {
		return nil, err
	}
	l.survey.Frame, l.survey.Forcing = ops.Frame, ops.Forcing
	l.metric = newScaling(l.survey)
	l.landmarks = l.model.cover(l.metric, l.survey, l.validation, lawToKeep(ops))
	if l.model.Scaling = l.metric; l.Unscaled {
		l.model.Scaling = noScaling(ops.StateDim)
	}
	l.model.initialise(l.Seed)
	return l, nil
}

func checkSplit(ops *data.Operators) error {
	for _, p := range slices.Concat(ops.Split.Train, ops.Split.Validation, ops.Split.Test) {
		if p < 0 || p >= ops.Len {
			return input.Errorf("the split names snapshot %d of %d: count positions from 0", p, ops.Len)
		}
	}
	return nil
}
