//go:build gpu

package cuda

import (
	"cmp"
	"slices"

	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/cuda/internal/driver"
)

// bundle is the graphs of several engines, side by side in one.
type bundle struct {
	branches []driver.Graph
	graph    driver.Graph
}

// TrainTogether has each engine take its steps, with the results of Train. One
// launch takes a step of all, so small networks fill the device between them.
// It does nothing unless they are all of this package, and on one device.
func TrainTogether(engines []kernels.Engine, steps [][]kernels.Step) (taken bool, err error) {
	var all []*engine
	for _, other := range engines {
		if s, ok := other.(*spared); ok {
			other = s.Engine
		}
		e, ours := other.(*engine)
		if !ours || len(all) > 0 && e.options.Device != all[0].options.Device {
			return false, nil
		}
		all = append(all, e)
	}
	for i, outcome := range trainAll(all, steps) {
		if s, ok := engines[i].(*spared); ok {
			outcome = s.trained(steps[i], outcome)
		}
		err = cmp.Or(err, outcome)
	}
	return true, err
}

// trainAll returns the outcome for each engine.
func trainAll(all []*engine, steps [][]kernels.Step) []error {
	outcomes, byLaunches := make([]error, len(all)), map[int][]*engine{}
	for i, e := range all {
		var launches int
		launches, outcomes[i] = e.enlist(steps[i])
		if outcomes[i] == nil && launches > 0 {
			byLaunches[launches] = append(byLaunches[launches], e)
		}
	}
	for launches, members := range byLaunches {
		err := launchTogether(members, launches)
		for _, e := range members {
			outcomes[slices.Index(all, e)] = err
		}
	}
	return outcomes
}

// enlist readies steps, and returns how often the engine's graph must be launched
// for them. Steps that need the host are taken here.
func (e *engine) enlist(steps []kernels.Step) (launches int, err error) {
	batch, err := e.batchFor(steps)
	if err != nil || len(steps) == 0 {
		return 0, err
	}
	if err := e.gpu.Do(func() { e.prepare(batch) }); err != nil {
		return 0, err
	}
	if e.stepwise() || e.table.host != nil || len(steps) > mostSteps {
		return 0, e.Train(steps)
	}
	if launches = len(steps); e.program.Solo {
		launches = 1
	}
	return launches, e.gpu.Do(func() {
		e.announce(steps, true)
		e.graph()
		e.gpu.Finish(e.stream)
		e.hasLosses = true
	})
}

func launchTogether(members []*engine, launches int) error {
	var branches []driver.Graph
	for _, e := range members {
		branches = append(branches, e.program.graph)
	}
	lead := members[0]
	err := lead.gpu.Do(func() {
		if !slices.Equal(lead.bundle.branches, branches) {
			lead.gpu.Release(lead.bundle.graph)
			lead.bundle = bundle{branches, lead.gpu.SideBySide(branches)}
		}
		for range launches {
			lead.gpu.Replay(lead.stream, lead.bundle.graph)
		}
		lead.gpu.Finish(lead.stream)
	})
	for _, e := range members {
		e.gpu.Fail(err)
	}
	return err
}
