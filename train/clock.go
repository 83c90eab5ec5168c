package train

// A clock is reset once so many forecasts have strayed, if a lag in time explains that share of their squared misses.
const timedForecasts, explainedByLag = 3, 0.8

// clock turns the times that come with the states into those in which the states follow the law.
// With a step that is 1% off, the modes of Lorenz-63 would be 20° off.
type clock struct {
	gain, offset float64 // the law's time is (1 + gain)·time + offset
	last         float64 // of the times given

	// Sums over the latest forecasts, of products of the miss and of the move that a gain of 1 would add.
	forecasts           int
	missed, moved, both float64
}

func (c *clock) read(time float64) float64 {
	c.last = time
	return time + c.gain*time + c.offset
}

// compare takes the products of one forecast that strayed, and reports whether it reset the clock.
func (c *clock) compare(missed, moved, both float64) bool {
	const fading, mostChange = 1 - 1.0/rememberedForecasts, 0.3
	c.forecasts++
	c.missed = fading*c.missed + missed
	c.moved = fading*c.moved + moved
	c.both = fading*c.both + both
	if c.forecasts < timedForecasts || !(c.both*c.both > explainedByLag*c.missed*c.moved) {
		return false
	}
	change := (1 + c.gain) * min(max(c.both/c.moved, -mostChange), mostChange)
	*c = clock{gain: c.gain + change, offset: c.offset - change*c.last, last: c.last}
	return true
}
