package input

import (
	"math"
	"testing"
	"testing/fstest"
)

func TestTheLeastLimitOfTheControlGroupsHolds(t *testing.T) {
	for want, files := range map[float64]map[string]string{
		2e9: {
			"proc/self/cgroup":                       "0::/job/step/task\n",
			"sys/fs/cgroup/job/step/task/memory.max": "max\n",
			"sys/fs/cgroup/job/step/memory.max":      "3000000000\n",
			"sys/fs/cgroup/job/memory.max":           "2000000000\n",
		},
		5e8: { // a container sees its own group as the root
			"proc/self/cgroup":                           "5:cpu:/other\n4:memory:/docker/1\n0::/\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "500000000\n",
		},
		math.Inf(1): {},
	} {
		root := fstest.MapFS{}
		for name, text := range files {
			root[name] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := leastGroupLimit(root); got != want {
			t.Errorf("the limit is %g, want %g", got, want)
		}
	}
}
