package series

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// SameStep is the share by which two statements of one time step may differ through rounding.
	SameStep = 0.01
	// seamMiss is the share of a step by which a file may miss the extrapolated end of the last and still continue it.
	seamMiss = 0.3
)

// Read joins records into one Series, cut at missing values and gaps in time.
// A positive dt sets the usual step of every record. If a record then has no
// step, its rows are taken to be 1 apart and timed is false.
func Read(ctx context.Context, records []formats.Record, dt float64) (s *Series, timed bool, err error) {
	if err := Check(records); err != nil {
		return nil, false, err
	}
	r := reader{Series: &Series{Dim: records[0].Dim, Jacobians: jacobiansOf(records)}, field: true, run: -1}
	total := 0
	for _, rec := range records {
		r.field = r.field && rec.Field != nil
		total += rec.Rows
	}
	if r.lacksJacobian, err = r.Jacobians.missing(ctx, total); err != nil {
		return nil, false, err
	}
	r.States, r.Times, r.Index = make([]float64, 0, total*r.Dim), make([]float64, 0, total), make([]int, 0, total)
	timed = true
	var steps []float64
	for i, rec := range records {
		twin := slices.IndexFunc(records[:i], func(o formats.Record) bool { return slices.Equal(o.States, rec.States) })
		if twin >= 0 {
			r.Notes.Add(note.RecordRepeated, i+1, twin+1)
		} else {
			order, times, step := r.clock(rec, dt)
			timed = timed && step > 0
			steps = append(steps, cmp.Or(step, 1))
			r.add(rec, order, times)
		}
		r.Origins = append(r.Origins, Origin{Row: r.offset, Time: rec.Origin})
		r.offset += rec.Rows
	}
	if r.Len() == 0 {
		return nil, false, input.Errorf("every row has a missing value: leave out the columns that are empty")
	}
	r.Dt = Quantile(steps, 0.5)
	r.gaps += r.cutAtSkips()
	r.report()
	return r.Series, timed, nil
}

// Check refuses records whose arrays or widths disagree.
func Check(records []formats.Record) error {
	if len(records) == 0 {
		return input.Errorf("there are no records: give at least one")
	}
	for _, rec := range records {
		name, n, d := cmp.Or(rec.Name, "the record"), rec.Rows, rec.Dim
		fits := func(values []float64, width int) bool { return values == nil || len(values) == n*width }
		switch {
		case n < 1 || d < 1:
			return input.Errorf("%s holds no snapshots: give one row for each time", name)
		case len(rec.States) != n*d || !fits(rec.Times, 1) || !fits(rec.Field, d) || !fits(rec.Jacobian, d*d):
			return input.Errorf("the arrays of %s disagree: give each for %d snapshots of %d values", name, n, d)
		case d != records[0].Dim:
			return input.Errorf("%s has %d columns but %s has %d: give records of one system",
				name, d, cmp.Or(records[0].Name, "the first"), records[0].Dim)
		case !(rec.Dt >= 0) || math.IsInf(rec.Dt, 0):
			return input.Errorf("%s has the time step %v: give a positive one", name, rec.Dt)
		}
	}
	return nil
}

type reader struct {
	*Series
	field                   bool   // whether every record supplies it
	lacksJacobian           []bool // for each row, whether its L has a missing value
	offset, run             int
	missing, repeated, gaps int
}

// clock returns the order in which to read a record's rows, each row's time and
// the usual step, which is 0 if unknown.
func (r *reader) clock(rec formats.Record, dt float64) (order []int, times []float64, step float64) {
	order = Rows(Segment{To: rec.Rows})
	if rec.Times != nil {
		order, step = r.timeOrder(order, rec.Times)
	}
	own := cmp.Or(step, rec.Dt)
	if dt > 0 && own > 0 && math.Abs(dt/own-1) > SameStep {
		r.Notes.Add(note.StepReplaced, dt, own, cmp.Or(rec.Name, "the record"))
	}
	if step == 0 {
		step = cmp.Or(dt, rec.Dt)
		times = make([]float64, rec.Rows)
		for n := range times {
			times[n] = float64(n) * cmp.Or(step, 1)
		}
		return order, times, step
	}
	if dt == 0 || math.Abs(dt/step-1) <= SameStep {
		return order, rec.Times, step
	}
	// Stretching the times, not replacing them, keeps their gaps.
	times = slices.Clone(rec.Times)
	dense.Scale(times, dt/step)
	return order, times, dt
}

// timeOrder sorts rows whose times are in no order. Times that go back only now
// and then mark the starts of runs, and stay as they are.
func (r *reader) timeOrder(order []int, times []float64) (_ []int, step float64) {
	back := 0
	for n := 1; n < len(times); n++ {
		if times[n] < times[n-1] {
			back++
		}
	}
	if back > len(times)/4 {
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(times[a], times[b]) })
		r.Notes.Add(note.SortedByTime)
	}
	var steps []float64
	for k := 1; k < len(order); k++ {
		if h := times[order[k]] - times[order[k-1]]; h > 0 && !math.IsInf(h, 0) {
			steps = append(steps, h)
		}
	}
	// Ten digits undo the rounding of differences such as 0.3 − 0.2.
	if step = Quantile(Thin(steps, 10001), 0.5); step > 0 {
		unit := math.Pow(10, 9-math.Floor(math.Log10(step)))
		step = math.Round(step*unit) / unit
	}
	return order, step
}

func (r *reader) add(rec formats.Record, order []int, times []float64) {
	d, first, broken := r.Dim, r.Len(), true
	firstSegment := len(r.Segments)
	continues := r.continuedBy(rec, times)
	for _, n := range order {
		x := dense.Row(rec.States, n, d)
		if !dense.Finite(x) || !dense.Finite(times[n:n+1]) ||
			r.field && !dense.Finite(dense.Row(rec.Field, n, d)) || r.lacksJacobian[r.offset+n] {
			r.missing++
			broken = true
			continue
		}
		last := r.Len() - 1
		if last >= first && times[n] == r.Times[last] {
			r.repeated++
			continue
		}
		if last < first && !continues || last >= first && times[n] < r.Times[last] {
			r.run++
			broken = true
		}
		if broken {
			r.Segments = append(r.Segments, Segment{From: r.Len(), Run: r.run})
			broken = false
		}
		r.States, r.Times, r.Index = append(r.States, x...), append(r.Times, times[n]), append(r.Index, r.offset+n)
		if r.field {
			r.Field = append(r.Field, dense.Row(rec.Field, n, d)...)
		}
		r.Segments[len(r.Segments)-1].To = r.Len()
	}
	whole := slices.Clone(r.Segments[firstSegment:])
	r.Segments = r.Segments[:firstSegment]
	for _, g := range whole {
		r.cutAtGaps(g)
	}
}

// continuedBy reports whether rec takes up the last run where it ended, as the next
// file of one simulation does. If rec has no times of its own, it shifts them to suit.
func (r *reader) continuedBy(rec formats.Record, times []float64) bool {
	last := r.Len() - 1
	if last < 1 || r.Segments[len(r.Segments)-1].Len() < 2 {
		return false
	}
	step, miss, move := r.Times[last]-r.Times[last-1], 0.0, 0.0
	for j, v := range r.State(last) {
		change := v - r.State(last - 1)[j]
		miss, move = math.Hypot(miss, rec.States[j]-v-change), math.Hypot(move, change)
	}
	if !(miss < seamMiss*move) {
		return false
	}
	if rec.Times == nil {
		floats.AddConst(r.Times[last]+step, times)
	}
	return times[0] > r.Times[last] && times[0] < r.Times[last]+2*step && slices.IsSorted(times)
}

// cutAtGaps appends the parts of g between its gaps in time. A gap is judged by
// the steps around it, since an adaptive solver's steps vary widely but slowly.
func (r *reader) cutAtGaps(g Segment) {
	const gapRatio, around = 3.5, 5
	t, from := r.Times, g.From
	for n := g.From + 1; n < g.To; n++ {
		step, shorter, others := t[n]-t[n-1], 0, 0
		for k := max(g.From+1, n-around); k < min(g.To, n+around+1); k++ {
			others++
			if step > gapRatio*(t[k]-t[k-1]) {
				shorter++
			}
		}
		if 3*shorter >= 2*others-2 && shorter > 0 {
			r.Segments = append(r.Segments, r.segment(from, n, g.Run))
			r.gaps++
			from = n
		}
	}
	r.Segments = append(r.Segments, r.segment(from, g.To, g.Run))
}

func (s *Series) segment(from, to, run int) Segment {
	g := Segment{From: from, To: to, Run: run}
	g.Even = s.offGrid(g) < 1e-7
	return g
}

// offGrid returns how far, in steps, the times of g stray from an even grid.
func (s *Series) offGrid(g Segment) float64 {
	if g.Len() < 3 {
		return 0
	}
	t := s.Times[g.From:g.To]
	step, worst := (t[len(t)-1]-t[0])/float64(len(t)-1), 0.0
	for i, v := range t {
		worst = max(worst, math.Abs(v-t[0]-float64(i)*step))
	}
	return worst / step
}

func (r *reader) report() {
	r.count(note.MissingRows, r.missing)
	r.count(note.RepeatedTimes, r.repeated)
	if r.repeated > r.Len()/2 {
		r.Notes.Add(note.RoundedTimes)
	}
	r.count(note.Gaps, r.gaps)
}

// count notes how often something was found, if it was.
func (s *Series) count(kind *note.Kind, found int) {
	if found > 0 {
		s.Notes.Add(kind, found)
	}
}
