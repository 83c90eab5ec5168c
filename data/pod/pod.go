// Package pod computes the proper orthogonal decomposition of snapshots that
// need not fit in memory, in a few sequential passes over them.
//
// Every inner product is ⟨a, b⟩ = Σ wᵢaᵢbᵢ with the given weights, and the modes
// are orthonormal in it. No result depends on the number of threads.
package pod

import (
	"context"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/internal/pod"
)

// The methods that Settings.Method can name.
const (
	// MethodRandomized refines a random sketch by power iterations. It takes two
	// passes and one more for each iteration.
	MethodRandomized = pod.MethodRandomized
	// MethodSnapshots is Sirovich's exact method. Its time grows with the square
	// of the number of snapshots, and it reads again those that do not fit in Memory.
	MethodSnapshots = pod.MethodSnapshots
)

// ErrNotFinite is matched by the error for a NaN or an infinity at a point that has a weight.
var ErrNotFinite = pod.ErrNotFinite

// Snapshots is a matrix with a snapshot in each row: Values if it is in memory,
// and otherwise Read.
type Snapshots struct {
	Rows, Dim int
	Values    []float64
	// Read fills dst with len(dst)/Dim snapshots, from number first on. It may be
	// called from several goroutines at once.
	Read func(dst []float64, first int) error
}

// Settings steers Compute. With neither Rank nor Energy, Energy is 0.999.
type Settings struct {
	Rank    int       // modes to keep; with Energy, the most to keep
	Energy  float64   // keep the fewest modes that hold this share of the energy
	Weights []float64 // [Dim] cell volumes or a diagonal mass matrix; nil means ones
	Method  string    // "" chooses by the number of snapshots

	Iterations int // power iterations; 0 means 2 if any are needed, and a negative number none
	Seed       uint64
	Threads    int // 0 means all
	Memory     int // bytes of snapshots that MethodSnapshots may hold; 0 means 512 MiB

	// Team, if not nil, shares the passes: each process reads its own stretch of the
	// snapshots, and all get the whole result, the same up to rounding as alone.
	Team data.Team

	// Progress, if not nil, is told how far the present pass has come.
	Progress func(pass, done, total int)
}

// Basis is a decomposition: snapshot n ≈ Mean + Σₖ Coefficients[n][k]·Modes[k].
type Basis struct {
	Rank, Dim    int
	Mean         []float64 // [Dim]
	Modes        []float64 // [Rank][Dim]; zero wherever the weight is
	Coefficients []float64 // [Rows][Rank]
	Energies     []float64 // [Rank]: the mean square of each coefficient, largest first
	Total        float64   // the mean of ‖snapshot − Mean‖²
}

// Share returns the share of the total energy that the first modes hold.
func (b *Basis) Share(modes int) float64 { return (*pod.Basis)(b).Share(modes) }

// Compute decomposes the snapshots about their mean. The rank is less than was
// asked for when the snapshots span fewer directions.
func Compute(ctx context.Context, x Snapshots, s Settings) (*Basis, error) {
	b, err := pod.Compute(ctx, pod.Snapshots(x), pod.Settings{
		Rank:       s.Rank,
		Energy:     s.Energy,
		Weights:    s.Weights,
		Method:     s.Method,
		Iterations: s.Iterations,
		Seed:       s.Seed,
		Threads:    s.Threads,
		Memory:     s.Memory,
		Team:       s.Team,
		Progress:   s.Progress,
	})
	return (*Basis)(b), err
}
