package stability

// steering moves a law's known inputs along a straight line over each step, since the law cannot move them.
type steering struct {
	future  func(dst []float64, elapsed float64) bool
	elapsed float64
	rates   []float64
}

// Follow takes the first count inputs of later forecasts from future, which writes them at a time after
// the forecast's start, and reports whether they are known then. With a count of 0 it does nothing.
func (f *Forecaster) Follow(count int, future func(dst []float64, elapsed float64) bool) {
	if count > 0 {
		f.steering = steering{future: future, rates: make([]float64, count)}
	}
}

// steer finds the rates that take the inputs of x to where they are after the time h.
func (f *Forecaster) steer(x []float64, h float64) (known bool) {
	s := &f.steering
	if s.future == nil {
		return true
	}
	s.elapsed += h
	known = s.future(s.rates, s.elapsed)
	for j := range s.rates {
		s.rates[j] = (s.rates[j] - f.inputs(x)[j]) / h
	}
	return known
}

func (f *Forecaster) inputs(x []float64) []float64 { return x[f.StateDim-f.InputDim:] }
