package series

import (
	"cmp"
	"math"
	"slices"

	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/kernels/dense"
)

// Steps are measured in each column's usual range, from its 5th to its 95th percentile.
const (
	jumpRatio, jumpWindow = 5, 6 // a jump is this many times the steps within this many snapshots
	// It is also at least this many usual steps, and this large, or rest would be full of jumps.
	jumpOverUsual, leastJump = 3, 0.05
	// Above this usual step pulses are not resolved and look like jumps, so a jump must be this large.
	unresolvedStep, leastUnresolvedJump = 0.15, 3
	wrapJump                            = 0.9    // an angle that wraps crosses nearly its whole range
	briefPiece, farOff                  = 12, 20 // beside a jump, rows so few or so far out are no run
	// A step follows F if their cosine is above followingCosine. One whose square for
	// each column is below restingStep may be noise or rest, and point anywhere.
	followingCosine, restingStep = 0.7, 0.01
	// Times go onto their grid unless the states are this much rougher there.
	snapTolerance = 1.02
)

// Regularise is the second half of reading snapshots that are in order. It mends outliers, cuts s
// where its states break off though its times do not, and evens out times that
// are uneven only by rounding.
func (s *Series) Regularise() {
	s.MendOutliers()
	s.cutAtJumps()
	s.snapTimes()
}

// Unwrap adds whole turns to the angles, so that none steps by more than half a turn.
func (s *Series) Unwrap() {
	for _, j := range s.Angles {
		for k := s.Dim + j; k < len(s.States); k += s.Dim {
			s.States[k] -= 2 * math.Pi * math.Round((s.States[k]-s.States[k-s.Dim])/(2*math.Pi))
		}
	}
}

// Jumps returns how many jumps Regularise found, if they leave no stretch long enough to use.
func (s *Series) Jumps() int {
	i := slices.IndexFunc(s.Notes, func(n note.Note) bool { return n.Kind == note.Jumps })
	if i < 0 || slices.ContainsFunc(s.Segments, func(g Segment) bool { return g.Len() >= LeastSnapshots }) {
		return 0
	}
	return s.Notes[i].Args[0].(int)
}

// cutAtJumps cuts at steps far larger than those around them. What lies between two
// is dropped if it is brief or far off; otherwise a jump starts a new run. It also
// cuts at a row written twice.
func (s *Series) cutAtJumps() {
	middle, scale := s.robustScale()
	speed := s.speeds(scale)
	pieces, jumps, repeats := s.pieces(speed, scale)
	pieces, frozen := s.thaw(pieces, speed)
	var kept []Segment
	joins, outliers := 0, 0
	for i, g := range pieces {
		if g.Len() == 0 {
			continue
		}
		outlying := jumps[i] || jumps[i+1]
		if outlying && g.Len() >= briefPiece {
			outlying = false
			for j, v := range s.State((g.From + g.To) / 2) {
				// A marker of missing values is constant as well as far off.
				outlying = outlying || math.Abs(v-middle[j])*scale[j] > farOff && v == s.State(g.From)[j]
			}
		}
		if outlying {
			outliers += g.Len()
			continue
		}
		if jumps[i] && len(kept) > 0 && kept[len(kept)-1].To == g.From && kept[len(kept)-1].Len() > 1 && !s.wraps(g.From, scale) {
			joins++
		}
		g.Run += joins
		kept = append(kept, g)
	}
	if len(kept) == 0 {
		return
	}
	s.keep(kept)
	s.count(note.Jumps, joins)
	s.count(note.Outliers, outliers)
	s.count(note.Frozen, frozen)
	s.count(note.RepeatedRows, repeats)
}

// wraps reports whether the jump into snapshot n, which has another on either
// side, is that of an angle: one column crosses its range and the others go on.
func (s *Series) wraps(n int, scale []float64) bool {
	crossed, smooth := 0, 0
	for j := range s.Dim {
		step := func(m int) float64 { return math.Abs(s.State(m)[j] - s.State(m - 1)[j]) }
		if step(n)*scale[j] > wrapJump {
			crossed++
		} else if step(n) <= jumpOverUsual*max(step(n-1), step(n+1)) {
			smooth++
		}
	}
	return crossed == 1 && smooth == s.Dim-1 && smooth > 0
}

// pieces cuts the segments at jumps and repeats. jumps[i] tells whether a jump
// lies just before piece i.
func (s *Series) pieces(speed, scale []float64) (pieces []Segment, jumps []bool, repeats int) {
	usual, still := Quantile(Thin(speed, 10001), 0.75), 0
	for _, v := range speed {
		if v == 0 {
			still++
		}
	}
	// Where the state often stands still it is quantised, and repeats are no fault.
	repeatsAreFaults := still-len(s.Segments) < s.Len()/10
	for _, g := range s.Segments {
		from := g.From
		jumps = append(jumps, false)
		for n := g.From + 1; n < g.To; n++ {
			jump := standsOut(speed[g.From+1:g.To], n-g.From-1, usual)
			if !jump && repeatsAreFaults && speed[n] == 0 && s.movesThrough(g, n, scale) {
				repeats++
			} else if !jump {
				continue
			}
			pieces, jumps, from = append(pieces, s.segment(from, n, g.Run)), append(jumps, jump), n
		}
		pieces = append(pieces, s.segment(from, g.To, g.Run))
	}
	return pieces, append(jumps, false), repeats
}

// robustScale returns each column's median and the inverse of its usual range,
// which, unlike a mean and a deviation, outliers do not set.
func (s *Series) robustScale() (middle, scale []float64) {
	middle, scale = make([]float64, s.Dim), make([]float64, s.Dim)
	sample := Gather(s.States, s.Dim, Thin(Rows(s.Segments...), 2001))
	_, deviation := Moments(sample, s.Dim)
	for j := range scale {
		column := Columns(sample, s.Dim, []int{j})
		usual := Quantile(column, 0.95) - Quantile(column, 0.05)
		if middle[j], usual = Quantile(column, 0.5), cmp.Or(usual, deviation[j]); deviation[j] > 0 {
			scale[j] = 1 / usual
		}
	}
	return middle, scale
}

// speeds returns how fast the scaled state moves into each snapshot, or 0 at the
// start of a segment.
func (s *Series) speeds(scale []float64) []float64 {
	speed := make([]float64, s.Len())
	for _, g := range s.Segments {
		for n := g.From + 1; n < g.To; n++ {
			sum, before := 0.0, s.State(n-1)
			for j, v := range s.State(n) {
				change := (v - before[j]) * scale[j]
				sum += change * change
			}
			speed[n] = math.Sqrt(sum) * s.Dt / (s.Times[n] - s.Times[n-1])
		}
	}
	return speed
}

// standsOut reports whether step i dwarfs those near it, but for one, which
// may be the way back from an outlier.
func standsOut(speed []float64, i int, usual float64) bool {
	if speed[i] < max(jumpOverUsual*usual, leastJump) || usual > unresolvedStep && speed[i] < leastUnresolvedJump || len(speed) < jumpWindow {
		return false
	}
	large := 0
	for k := max(0, i-jumpWindow); k < min(len(speed), i+jumpWindow+1); k++ {
		if k != i && jumpRatio*speed[k] > speed[i] {
			if large++; large > 1 {
				return false
			}
		}
	}
	return true
}

// movesThrough reports whether the motion is far smoother without snapshot n, which equals
// the one before. Rounded values repeat by chance, and are no smoother for leaving one out.
func (s *Series) movesThrough(g Segment, n int, scale []float64) bool {
	const around, smoother = 4, 30 // snapshots to either side; a factor in the squared third differences
	with := Rows(Segment{From: max(g.From, n-around-1), To: min(g.To, n+around+1)})
	without := slices.DeleteFunc(slices.Clone(with), func(m int) bool { return m == n })
	roughness := func(rows []int) (sum float64) {
		for i := 3; i < len(rows); i++ {
			for j, unit := range scale {
				third := s.State(rows[i])[j] - 3*s.State(rows[i-1])[j] + 3*s.State(rows[i-2])[j] - s.State(rows[i-3])[j]
				sum += third * third * unit * unit
			}
		}
		return sum
	}
	return len(without) > around && roughness(with) > smoother*roughness(without)
}

// snapTimes puts nearly even times on their grid, if the states are smoother so.
func (s *Series) snapTimes() {
	snapped := *s
	snapped.Times, snapped.Segments = nil, slices.Clone(s.Segments)
	for i, g := range s.Segments {
		if g.Even || s.offGrid(g) > 0.5 || s.skips(g) != nil {
			continue
		}
		if snapped.Times == nil {
			snapped.Times = slices.Clone(s.Times)
		}
		step := s.Duration([]Segment{g}) / float64(g.Len()-1)
		for n := g.From; n < g.To; n++ {
			snapped.Times[n] = s.Times[g.From] + float64(n-g.From)*step
		}
		snapped.Segments[i].Even = true
	}
	probes := Thin(s.Interior(leastHalf, leastHalf), 2000)
	if snapped.Times != nil && snapped.smoothingError(leastHalf, probes) <= snapTolerance*s.smoothingError(leastHalf, probes) {
		*s = snapped
		longest := slices.MaxFunc(s.Segments, func(a, b Segment) int { return a.Len() - b.Len() })
		if step := s.Duration([]Segment{longest}) / float64(longest.Len()-1); longest.Even && math.Abs(step/s.Dt-1) > 1e-6 {
			s.Dt = step
		}
	}
	if slices.ContainsFunc(s.Segments, func(g Segment) bool { return !g.Even }) {
		s.Notes.Add(note.UnevenTimes)
	}
}

// Follows reports whether the snapshots are consecutive states of the given
// vector field, and if so the time between them that the field implies.
func (s *Series) Follows(field []float64) (step float64, ok bool) {
	_, deviation := Moments(s.States, s.Dim)
	rows := Thin(s.Interior(1, 0), 2000)
	move, mean := make([]float64, s.Dim), make([]float64, s.Dim)
	var steps []float64
	against := 0
	for _, n := range rows {
		for j, size := range deviation {
			if k := n*s.Dim + j; size > 0 {
				move[j], mean[j] = (s.States[k]-s.States[k-s.Dim])/size, (field[k]+field[k-s.Dim])/(2*size)
			}
		}
		along, length2 := dense.Dot(move, mean), dense.Dot(move, move)
		if along > followingCosine*math.Sqrt(length2*dense.Dot(mean, mean)) {
			steps = append(steps, along/dense.Dot(mean, mean))
		} else if length2 > restingStep*float64(s.Dim) {
			against++
		}
	}
	return Quantile(steps, 0.5), len(steps) > 0 && against <= len(rows)/5
}
