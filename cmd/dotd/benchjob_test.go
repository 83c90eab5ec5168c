package main

import (
	"slices"
	"testing"

	"github.com/deep-otd/dotd/train"
)

func TestBenchJobTimesEveryStage(t *testing.T) {
	t.Chdir(t.TempDir())
	dotd(t, 0, "simulate hopf --out x.npz")
	timing := printed[jobTiming](t, "bench job x.npz --hidden 16 --steps 100 --threads 1 --device cpu")
	for name, movable := range map[string]bool{"marching": false, "train mode 1": true, "evaluate": true} {
		at := slices.IndexFunc(timing.Stages, func(s train.StageTime) bool { return s.Name == name })
		if at < 0 || timing.Stages[at].Movable > 0 != movable || timing.Stages[at].Movable > timing.Stages[at].Seconds {
			t.Errorf("%s is wrong in %+v", name, timing.Stages)
		}
	}
}
