package train

import (
	"context"
	"slices"
	"time"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/kernels/device"
)

// StageTime is the time that a part of a job took, by the name of its progress.
type StageTime struct {
	Name    string  `json:"name"`
	Seconds float64 `json:"seconds"`
	// Movable is, on the device cpu, the part spent in calls that cuda gives to a GPU.
	Movable float64 `json:"movable_seconds,omitempty"`
}

// TimeStages is LearnRuns with a clock. The stages are in order, and cover the whole call.
func TimeStages(ctx context.Context, runs []*formats.Run, s Settings) (*Result, []StageTime, error) {
	meter, progress := new(device.Meter), s.Progress
	if s.Device == device.CPU && s.Team == nil {
		s.meter = meter
	}
	stages, now, since, moved := []StageTime{{Name: "reading"}}, 0, time.Now(), time.Duration(0)
	lap := func() {
		at, total := time.Now(), meter.Total()
		stages[now].Seconds += at.Sub(since).Seconds()
		stages[now].Movable += (total - moved).Seconds()
		since, moved = at, total
	}
	s.Progress = func(name string, done, total int) {
		lap()
		if now = slices.IndexFunc(stages, func(stage StageTime) bool { return stage.Name == name }); now < 0 {
			now, stages = len(stages), append(stages, StageTime{Name: name})
		}
		if progress != nil {
			progress(name, done, total)
		}
	}
	s.Data.Progress = s.Progress
	result, err := LearnRuns(ctx, runs, s)
	lap()
	return result, stages, err
}
