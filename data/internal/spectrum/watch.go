package spectrum

import "sync"

const (
	marchingStage = "marching"
	// The marching of the whole record tells its progress in so many parts.
	marchingParts = 1000
)

// watch tells how far a marching has come, and what its first mode has grown by.
type watch struct {
	Settings
	duration float64 // of all chains

	lock         sync.Mutex
	time, growth float64
	told         int
}

// step is march.Path.Watch.
func (w *watch) step(time, growth float64) {
	w.lock.Lock()
	defer w.lock.Unlock()
	w.time += time
	w.growth += growth
	done := min(int(marchingParts*w.time/w.duration), marchingParts-1)
	if done == w.told {
		return
	}
	w.told = done
	if w.Leading != nil {
		w.Leading(w.growth / w.time)
	}
	w.Progress(marchingStage, done, marchingParts)
}
