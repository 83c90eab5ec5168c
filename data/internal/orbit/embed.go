package orbit

import (
	"context"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/fit"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/series"
)

const (
	leastCopies      = 3    // the fewest dimensions in which a flow can be chaotic
	leastCopiesOfMap = 2    // and a map that can be run backwards
	goodForecast     = 0.01 // a cross-validated error that no embedding need improve on
	// Forecast errors differ clearly by the factor clearly, and hardly by the factor hardly.
	clearly, hardly = 1.5, 1.1
)

// Embedding asks for a delay embedding. Zero means "choose".
type Embedding struct {
	Copies, Delay int
	Modes         int // that the states must have room for
	Smoothing     int
	Threads       int
}

// Embed returns the delay embedding of raw with what was chosen, or raw itself and
// zeros if it needs none. By default one observable is embedded and several are not.
func Embed(ctx context.Context, raw *series.Series, e Embedding) (_ *series.Series, copies, delay int, err error) {
	c, given := columnsOf(raw), raw.Field != nil || raw.Jacobians != nil
	switch {
	case given && e.Copies > 1:
		return nil, 0, 0, input.Errorf("records with F or L cannot be delay-embedded: leave out embed")
	case given || e.Copies == 1 || e.Copies == 0 && len(slices.Compact(slices.Clone(c.Varying))) != 1 || len(c.Varying) == 0:
		return raw, 0, 0, nil
	}
	if copies, delay = e.Copies, e.Delay; copies == 0 || delay == 0 {
		standard, _, err := smooth(ctx, raw.WithStates(c.standardise(nil, raw.States)), e.Smoothing, e.Threads)
		if err == nil {
			copies, delay, err = e.choose(ctx, standard)
		}
		if err != nil {
			return nil, 0, 0, err
		}
	}
	if float64(max(copies-1, 1))*float64(delay) < float64(raw.Len()) {
		if embedded := raw.Embed(copies, delay); embedded.Len() >= series.LeastSnapshots/2 {
			embedded.Notes.Add(note.Embedded, copies, delay)
			return embedded, copies, delay, nil
		}
	}
	return nil, 0, 0, input.Errorf("too few snapshots are left after a delay embedding with the delay %d: "+
		"give a longer record without gaps, or a smaller delay or embed", delay)
}

// choose fills in the number of copies and the delay that are not given, by how
// well they forecast a fixed time ahead. It tries shorter delays for as long as
// they do clearly better, since a shorter one folds the attractor less.
func (e Embedding) choose(ctx context.Context, s *series.Series) (copies, delay int, err error) {
	horizon := s.ChooseDelay()
	delays := slices.Compact([]int{horizon, (horizon + 1) / 2, (horizon + 3) / 4})
	if e.Delay > 0 {
		delays = []int{e.Delay}
	}
	least := leastCopies
	if leaps(s) {
		least = leastCopiesOfMap
	}
	least = min(max(least, (e.Modes+s.Dim-1)/s.Dim), 2*series.MaxCopies)
	most := max(least, series.MaxCopies)
	if e.Copies > 0 {
		least, most = e.Copies, e.Copies
	}
	copies, delay = least, delays[0]
	best := math.Inf(1)
	for _, lag := range delays {
		if float64(most)*float64(lag) >= float64(s.Len()) || best < goodForecast {
			break
		}
		count, missed, err := e.chooseCopies(ctx, s, lag, horizon, least, most)
		if err != nil || !(missed < best/clearly) {
			return copies, delay, err
		}
		copies, delay, best = count, lag, missed
	}
	return copies, delay, nil
}

// chooseCopies returns the fewest copies that forecast nearly as well as any
// number does, and their error.
func (e Embedding) chooseCopies(ctx context.Context, s *series.Series, delay, horizon, least, most int) (int, float64, error) {
	var misses []float64
	best := math.Inf(1)
	for copies := least; copies <= most && best > goodForecast; copies++ {
		p := forecast(s.Embed(copies, delay), horizon)
		if len(p.Rows) < fit.LeastRows {
			break
		}
		p.Scored, p.Threads = s.Dim, e.Threads
		missed, err := fit.Try(ctx, p)
		if err != nil {
			return 0, 0, err
		}
		if misses, best = append(misses, missed), min(best, missed); missed > clearly*best {
			break
		}
	}
	margin := hardly
	if leaps(s) { // nothing has smoothed a map, so further copies gain a little by averaging its noise
		margin = clearly
	}
	return least + max(0, slices.IndexFunc(misses, func(missed float64) bool { return missed <= margin*best })), best, nil
}

// Past returns a number of delayed copies of o's state, if they forecast it decisively better
// than the state alone, as they do if a variable or the phase of a forcing is missing; or 0.
func (o *Orbit) Past(ctx context.Context) (copies, delay int, err error) {
	const room = 6 // values in a state, for an attractor of less than three dimensions (Sauer, Yorke & Casdagli 1991)
	copies = max(2, room/o.Raw.Dim)
	e, delay := Embedding{Threads: o.Threads}, o.Smooth.ChooseDelay()
	_, alone, err := e.chooseCopies(ctx, o.Smooth, delay, delay, 1, 1)
	if err != nil || alone < goodForecast {
		return 0, 0, err
	}
	_, missed, err := e.chooseCopies(ctx, o.Smooth, delay, delay, copies, copies)
	if err != nil || !(decisively*missed < alone) {
		return 0, 0, err
	}
	return copies, delay, nil
}

// MovesSmoothly reports whether each step of the unsmoothed record goes on as the one before.
// Those of noise, or of a motion that is sampled too coarsely, do not.
func (o *Orbit) MovesSmoothly() bool {
	const leastCorrelation, stepsInDelay, columns = 0.5, 4, 3
	s := o.Standard
	lag := max(1, o.Geometry.ChooseDelay()/stepsInDelay)
	var products, squares float64
	for _, n := range series.Thin(s.Interior(lag, lag), forecastRows) {
		for _, j := range o.Leading[:min(columns, len(o.Leading))] {
			before, after := s.State(n)[j]-s.State(n - lag)[j], s.State(n + lag)[j]-s.State(n)[j]
			products += before * after
			squares += (before*before + after*after) / 2
		}
	}
	return products > leastCorrelation*squares
}

// forecast is the problem of telling how the state changes over lag snapshots.
func forecast(s *series.Series, lag int) *fit.Problem {
	p := &fit.Problem{Dim: s.Dim, States: s.States, SmoothStates: s.States, Rows: s.Interior(0, lag)}
	p.Targets = make([]float64, len(s.States))
	for _, n := range p.Rows {
		for i, v := range s.State(n + lag) {
			p.Targets[n*s.Dim+i] = v - s.State(n)[i]
		}
	}
	p.SmoothTargets = p.Targets
	return p
}
