package train

import (
	"fmt"
	"math"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/train/internal/stability"
)

const (
	// A state has jumped if it has moved over fastest times as far as F takes it, beyond the slack.
	fastest = 2
	// A run whose speed is off by more than this factor has another time step than it says.
	wrongSpeed = 1.4
)

// pace compares how a run's states move with how the law moves them.
type pace struct {
	steps, jumps int
	// Sums over the other steps of the products of the move and the one that F predicts.
	moved, predicted, both float64
}

func (p *pace) count(follows bool) bool {
	if p.steps++; !follows {
		p.jumps++
	}
	return follows
}

// follows takes a step from a to b, with F at both, and reports whether the law could have made it.
func (p *pace) follows(s stability.System, h float64, a, b, fa, fb []float64) bool {
	if !finite(fa) || !finite(fb) {
		return true
	}
	if s.Step > 0 {
		fb = fa
	}
	var moved, predicted, both, speed float64
	for j, unit := range s.Units {
		move, early, late := (b[j]-a[j])/unit, h*fa[j]/unit, h*fb[j]/unit
		mean := (early + late) / 2
		moved, predicted, both, speed = moved+move*move, predicted+mean*mean, both+move*mean, speed+max(early*early, late*late)
	}
	if s.Step > 0 {
		return p.count(moved-2*both+predicted < s.Slack()*s.Slack())
	}
	if !p.count(math.Sqrt(moved) < s.Slack()+fastest*math.Sqrt(speed)) {
		return false
	}
	p.moved, p.predicted, p.both = p.moved+moved, p.predicted+predicted, p.both+both
	return true
}

// verdict refuses states that are no trajectory, and warns of those that are a doubtful one.
func (p pace) verdict() (warnings []string, err error) {
	if 2*p.jumps > p.steps {
		return nil, input.Errorf("the states are not consecutive: %d of %d do not follow from the one before; "+
			"give a trajectory in order with its times or dt, or leave out refine and covariant", p.jumps, p.steps)
	}
	if p.jumps > 0 {
		warnings = append(warnings, fmt.Sprintf("%d of %d states do not follow from the one before, so the modes start afresh there, from the networks'.", p.jumps, p.steps))
	}
	// Noise in the states inflates the one ratio, and errors in F deflate the other.
	if p.both > wrongSpeed*p.predicted || wrongSpeed*p.moved < p.both || p.both < -math.Sqrt(p.moved*p.predicted)/2 {
		warnings = append(warnings, fmt.Sprintf("The states move %.2g times as fast as the model's dynamics, so the modes are wrong: check dt and the order of the rows.", p.both/p.predicted))
	}
	return warnings, nil
}
