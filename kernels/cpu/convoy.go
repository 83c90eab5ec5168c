package cpu

import (
	"context"
	"math"
	"slices"

	"github.com/deep-otd/dotd/kernels"
	"github.com/deep-otd/dotd/kernels/simd"
)

// convoy marches some legs abreast, on one thread. Each round is one substep of every leg,
// wherever it is, so that all share each application of L.
type convoy[T simd.Float] struct {
	shape
	unit   *simd.Unit[T]
	action action[T]
	track  *kernels.Track

	lanes  []*lane[T] // those that are under way come first
	active int
	// These have a part for each lane, in the same order.
	middle, end  []T // the samples of a substep
	trial, slope []T // the vectors that L is applied to, and their images

	gramSchmidt[T]
	blend   simd.Gemm[T]
	weights [2 * kernels.Nodes]T
}

// lane is where a leg has got to.
type lane[T simd.Float] struct {
	*kernels.Leg
	step     int // the snapshot behind it
	interval kernels.Interval
	fraction float64 // of the step that is done
	next     float64 // and will be, after this substep
	substeps int
	radius   float64

	frame []T // the modes, and then the vector of the power iteration
	sum   []T

	// ring holds the sample of snapshot n in row n mod Nodes, below loaded. More wait in sampled.
	ring, sampled, waiting []T
	loaded                 int
}

func (c *convoy[T]) reserve(lanes int) {
	if lanes <= len(c.lanes) {
		return
	}
	width, frame := c.action.sampleWidth(), (c.modes+1)*c.dim
	for len(c.lanes) < lanes {
		c.lanes = append(c.lanes, &lane[T]{frame: withSlack[T](frame), sum: withSlack[T](frame)})
	}
	samples := withSlack[T](2 * lanes * width)
	c.middle, c.end = samples, samples[lanes*width:]
	c.trial, c.slope = withSlack[T](lanes*frame), withSlack[T](lanes*frame)
	c.gramSchmidt.reserve(c.unit, c.modes, c.dim)
}

func (c *convoy[T]) march(ctx context.Context, track *kernels.Track, legs []*kernels.Leg) error {
	c.reserve(len(legs))
	c.track, c.active = track, len(legs)
	for i, leg := range legs {
		l := c.lanes[i]
		l.Leg, l.step = leg, leg.From
		convert(l.frame, leg.Frame)
	}
	round := c.iterate
	var err error
	if !track.Discrete {
		round = c.substep
		err = c.begin()
	}
	for c.active > 0 && err == nil {
		if err = ctx.Err(); err == nil {
			err = round()
		}
		c.retire()
	}
	return err
}

// begin takes each lane to the start of its leg, and finds how stiff L is there.
func (c *convoy[T]) begin() error {
	lanes, width := c.lanes[:c.active], c.action.sampleWidth()
	if lanes[0].Continues {
		c.enter(lanes[0])
		return nil
	}
	for i, l := range lanes {
		if l.ring == nil {
			l.ring, l.sampled = withSlack[T](kernels.Nodes*width), withSlack[T](c.ahead*width)
		}
		clear(l.ring)
		l.loaded, l.waiting = max(l.step-c.track.Behind, 0), nil
		c.enter(l)
		copy(c.end[i*width:], l.ring[l.step%kernels.Nodes*width:][:width])
		kernels.Probe(c.probe(l))
	}
	c.action.moveTo(c.end, c.active)
	for range kernels.FirstIterations {
		for i, l := range lanes {
			copy(c.trial[i*c.dim:], c.probe(l))
		}
		if err := c.action.apply(c.slope, c.trial, c.active, 1); err != nil {
			return err
		}
		for i, l := range lanes {
			l.radius = c.turnProbe(l, c.slope[i*c.dim:])
		}
	}
	return nil
}

func (c *convoy[T]) probe(l *lane[T]) []T { return l.frame[c.modes*c.dim:][:c.dim] }

// turnProbe takes a step of the power iteration, and returns the length of the probe's image.
func (c *convoy[T]) turnProbe(l *lane[T], image []T) float64 {
	length := math.Sqrt(c.square(image))
	if length > 0 && !math.IsInf(length, 0) {
		c.unit.Product(c.probe(l), nil, 1/length, image, nil, nil)
	}
	return length
}

// enter starts a lane's next step, and loads the snapshots around it.
func (c *convoy[T]) enter(l *lane[T]) {
	width := c.action.sampleWidth()
	l.interval = c.track.Step(l.step)
	l.fraction, l.substeps = 0, 0
	l.radius *= kernels.RadiusMemory
	clear(l.Row(l.Growth, l.step))
	for ; l.loaded < l.interval.To; l.loaded++ {
		row := l.ring[l.loaded%kernels.Nodes*width:]
		if c.ahead == 1 {
			c.action.sample(row, c.track.State, l.loaded, 1)
			continue
		}
		if len(l.waiting) == 0 {
			count := min(c.ahead, c.track.Len-l.loaded)
			c.action.sample(l.sampled, c.track.State, l.loaded, count)
			l.waiting = l.sampled[:count*width]
		}
		l.waiting = l.waiting[copy(row[:width], l.waiting):]
	}
}

// substep takes one of the classical Runge–Kutta scheme in every lane.
func (c *convoy[T]) substep() error {
	lanes, size := c.lanes[:c.active], c.modes*c.dim
	withProbe := size + c.dim
	for i, l := range lanes {
		copy(c.trial[i*withProbe:], l.frame[:withProbe])
	}
	if err := c.action.apply(c.slope, c.trial, c.active, c.modes+1); err != nil {
		return err
	}
	for i, l := range lanes {
		slope := c.slope[i*withProbe:]
		if err := c.plan(l, slope); err != nil {
			return err
		}
		c.interpolate(l, i)
		c.unit.Product(l.sum[:size], nil, l.length()/6, slope, nil, nil)
		c.unit.Product(c.trial[i*size:][:size], l.frame, l.length()/2, slope, nil, nil)
	}
	c.action.moveTo(c.middle, c.active)
	for _, reach := range [...]float64{0.5, 1} {
		if err := c.action.apply(c.slope, c.trial, c.active, c.modes); err != nil {
			return err
		}
		for i, l := range lanes {
			c.unit.Product(l.sum[:size], l.sum, l.length()/3, c.slope[i*size:], nil, nil)
			c.unit.Product(c.trial[i*size:][:size], l.frame, l.length()*reach, c.slope[i*size:], nil, nil)
		}
	}
	c.action.moveTo(c.end, c.active)
	if err := c.action.apply(c.slope, c.trial, c.active, c.modes); err != nil {
		return err
	}
	for i, l := range lanes {
		c.unit.Product(l.sum[:size], l.sum, l.length()/6, c.slope[i*size:], nil, nil)
		c.unit.Product(l.frame[:size], l.frame, 1, l.sum, nil, nil)
		if err := c.endSubstep(l); err != nil {
			return err
		}
	}
	return nil
}

// length is that of the substep under way.
func (l *lane[T]) length() float64 { return (l.next - l.fraction) * l.interval.Length }

// plan chooses a lane's substep from the images of its modes and of its probe.
func (c *convoy[T]) plan(l *lane[T], images []T) error {
	fastest := 0.0
	for k := range c.modes {
		fastest = max(fastest, c.square(images[k*c.dim:])/c.square(l.frame[k*c.dim:]))
	}
	l.radius = max(l.radius, c.turnProbe(l, images[c.modes*c.dim:]))
	rate := max(l.radius/kernels.StableReach, math.Sqrt(fastest)/kernels.AccurateReach)
	left := math.Ceil((1 - l.fraction) * l.interval.Length * rate)
	if !(float64(l.substeps)+left <= float64(c.track.MostSubsteps)) {
		return kernels.ErrStiff
	}
	l.next = 1
	if left > 1 {
		l.next = l.fraction + (1-l.fraction)/left
	}
	return nil
}

// interpolate finds the samples at the middle and the end of a lane's substep.
func (c *convoy[T]) interpolate(l *lane[T], place int) {
	width, v := c.action.sampleWidth(), &l.interval
	clear(c.weights[:])
	for k := range v.To - v.From {
		row := (v.From + k) % kernels.Nodes
		c.weights[row] = T(v.Weight(k, (l.fraction+l.next)/2))
		c.weights[kernels.Nodes+row] = T(v.Weight(k, l.next))
	}
	g := &c.blend
	setMatrix(&g.A, c.weights[:], 2, kernels.Nodes, kernels.Nodes, 1)
	g.B, g.BStride, g.N = l.ring, width, width
	g.Dst, g.DstStride = c.middle[place*width:], len(c.middle)-len(c.end)
	c.unit.Gemm(g)
}

func (c *convoy[T]) endSubstep(l *lane[T]) error {
	l.fraction = l.next
	l.substeps++
	if l.fraction < 1 && l.substeps%kernels.SubstepsAtOnce != 0 {
		return nil
	}
	if err := c.orthonormalise(l.frame, l.Row(l.Growth, l.step), l.Row(l.Factors, l.step), l.substeps <= kernels.SubstepsAtOnce); err != nil {
		return err
	}
	if l.fraction < 1 {
		return nil
	}
	c.arrive(l)
	if l.step < l.To {
		c.enter(l)
	}
	return nil
}

func (c *convoy[T]) arrive(l *lane[T]) {
	modes := l.Row(l.Modes, l.step)
	convert(modes, l.frame[:len(modes)])
	if c.track.Arrived != nil {
		c.track.Arrived(l.Leg, l.step)
	}
	l.step++
}

// iterate takes a step of a map in every lane.
func (c *convoy[T]) iterate() error {
	lanes, size, width := c.lanes[:c.active], c.modes*c.dim, c.action.sampleWidth()
	for i, l := range lanes {
		c.action.sample(c.end[i*width:], c.track.State, l.step, 1)
		copy(c.trial[i*size:], l.frame[:size])
	}
	c.action.moveTo(c.end, c.active)
	if err := c.action.apply(c.slope, c.trial, c.active, c.modes); err != nil {
		return err
	}
	for i, l := range lanes {
		c.unit.Product(l.frame[:size], l.frame, c.track.Step(l.step).Length, c.slope[i*size:], nil, nil)
		clear(l.Row(l.Growth, l.step))
		if err := c.orthonormalise(l.frame, l.Row(l.Growth, l.step), l.Row(l.Factors, l.step), true); err != nil {
			return err
		}
		c.arrive(l)
	}
	return nil
}

// retire hands back the frames of the legs that have ended, and closes the gaps among the others.
func (c *convoy[T]) retire() {
	before, width := c.active, c.action.sampleWidth()
	for i, l := range slices.Backward(c.lanes[:c.active]) {
		if l.step < l.To {
			continue
		}
		convert(l.Frame, l.frame[:len(l.Frame)])
		c.active--
		c.lanes[i], c.lanes[c.active] = c.lanes[c.active], l
		if i < c.active {
			copy(c.end[i*width:][:width], c.end[c.active*width:])
		}
	}
	if 0 < c.active && c.active < before {
		c.action.moveTo(c.end, c.active)
	}
}
