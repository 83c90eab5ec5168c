package train

import (
	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/pod"
)

// releasedTeam is data.Team as it was released. That is now an alias, which apidiff
// cannot follow into another package, so the compiler holds the promise in its place.
type releasedTeam interface {
	Rank() int
	Size() int
	Sum(values []float64) error
}

var (
	_ data.Team    = releasedTeam(nil)
	_ releasedTeam = data.Team(nil)
	_              = []*data.Team{&new(Settings).Team, &new(data.Settings).Team, &new(pod.Settings).Team}
)
