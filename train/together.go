package train

import (
	"slices"
	"sync"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/device"
)

// One small network leaves most of a GPU idle, so those that do not depend on
// each other take their steps side by side. Each learns what it would alone.

// independentModes reports whether the sequential order may train all modes at once.
func (l *learner) independentModes() bool {
	if l.Order != OrderSequential || l.model.freeModes() < 2 || l.Tolerance > 0 || l.Window > 0 || l.Team != nil {
		return false
	}
	second, _ := l.recipe(stage{}, group{1, 1})
	g, err := second.Build(1, l.Dtype)
	return err == nil && !readsEarlierModes(kernels.LayoutOf(g))
}

func readsEarlierModes(layout kernels.Layout) bool {
	return slices.ContainsFunc(layout.Inputs, func(c kernels.Column) bool { return c.Name == graph.Numbered(graph.InputMode, 0) })
}

// convoy gathers the steps of learners that run at the same time. Nil is a learner on its own.
type convoy struct {
	lock    sync.Mutex
	members int
	next    *departure
}

type departure struct {
	learners int
	engines  []kernels.Engine
	steps    [][]kernels.Step
	done     chan struct{}
	err      error
}

// join makes the others wait for this learner's steps, until it calls leave.
func (c *convoy) join() (leave func()) {
	c.change(func() { c.members++ })
	return func() { c.change(func() { c.members-- }) }
}

// train has each engine take its steps, once all members have come with theirs.
func (c *convoy) train(engines []kernels.Engine, steps [][]kernels.Step) error {
	if c == nil {
		return device.TrainTogether(engines, steps)
	}
	var d *departure
	c.change(func() {
		if c.next == nil {
			c.next = &departure{done: make(chan struct{})}
		}
		d = c.next
		d.learners, d.engines, d.steps = d.learners+1, append(d.engines, engines...), append(d.steps, steps...)
	})
	<-d.done
	return d.err
}

// change edits the convoy, and lets it depart if no member is missing.
func (c *convoy) change(edit func()) {
	if c == nil {
		return
	}
	c.lock.Lock()
	defer c.lock.Unlock()
	if edit(); c.next != nil && c.next.learners == c.members {
		c.next.err = device.TrainTogether(c.next.engines, c.next.steps)
		close(c.next.done)
		c.next = nil
	}
}
