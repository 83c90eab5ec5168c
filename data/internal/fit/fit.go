// Package fit regresses a vector field on snapshots, by one smooth global
// function or by local polynomials, and judges each fit by cross-validation.
//
// An attractor rarely fills its space, and across it the data says nothing of
// the Jacobian. Left alone, a fit puts arbitrary rates there and invents chaos.
// So every fit carries the penalty Σⱼ εⱼ²|∂ⱼF + κeⱼ|²: where the data is thicker
// than ε it decides, and elsewhere perturbations decay at the rate κ. ε is the
// thickness at which a typical rate would show above the cross-validated error.
package fit

import (
	"context"
	"math"

	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/internal/series"
	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	blocks = 40 // contiguous blocks of rows, dealt in turn to the folds
	folds  = 4
	// sharpening is how often the penalty is re-centred on its own solution. Each
	// time multiplies its bias on a direction of thickness s by (ε/s)².
	sharpening = 3
	// leastThickness is what normal equations resolve in double precision.
	leastThickness = 1e-6
	leastRidge     = 1e-14
	// outlierCap bounds a squared error, in multiples of the 99th percentile.
	outlierCap = 4
	// LeastRows is the fewest rows that a regression takes.
	LeastRows = 40
)

// Problem is a regression of Targets on standardised states.
type Problem struct {
	Dim     int
	States  []float64 // [n][Dim]
	Targets []float64 // [n][Dim]
	Rows    []int     // the snapshots whose targets can be used, in order

	// Inputs counts the last columns that are known inputs. Phase says that the last two are a cosine and a sine.
	Inputs int
	Phase  bool
	// Values counts those of a parameter that varies, and is the last input before the phase; or is 0.
	Values int

	// NewWindow, if not nil, returns a filter in time for one goroutine. A global
	// fit applies it to features and targets alike, so it adds no bias.
	NewWindow func() Window
	// Half is the half-width of that filter.
	Half int
	// Noisy says that the filter is there against noise, not only against the error of differences.
	Noisy bool
	// SmoothStates and SmoothTargets, [n][Dim], serve the local fits.
	SmoothStates, SmoothTargets []float64

	// Scored is how many leading columns the cross-validated error covers. In a delay
	// embedding the older copies follow from the newer whatever the signal.
	Scored int
	// Thinnest is a floor under ε in global fits.
	Thinnest float64
	// MostRows, if not 0, asks for a quick fit: a global one of modest size, to so many rows.
	MostRows int
	Rate     float64 // a typical rate of change of the states
	Threads  int

	// What only a network needs.
	Deviation []float64 // of each column, in the user's units
	Damping   float64   // κ, while it is scored

	polynomial *search // kept by Polynomial, for the global method to carry on from
}

// Window returns the weights of the snapshots, from from on, that make up row n.
type Window func(n int) (from int, weights []float64)

// Method is a kind of fit.
type Method interface {
	// Name is the value of the setting that asks for it.
	Name() string
	// Fit returns its best fit to p, or nil if it has none to offer.
	Fit(ctx context.Context, p *Problem, r Request) (Fit, error)
}

// Methods lists the kinds of fit, in the order in which they are tried.
var Methods = []Method{globalMethod{}, localMethod(1), localMethod(2), neuralMethod{}}

// Names lists those of the Methods.
func Names() (names []string) {
	for _, method := range Methods {
		names = append(names, method.Name())
	}
	return names
}

// Request is what the user and the earlier methods tell a Method.
type Request struct {
	Name               string // of the only method wanted, or "" to try those that are promising
	Neighbours, Spread int    // of a local fit; 0 to have them chosen
	Best               Score  // so far
}

// Global reports whether a global fit may be used.
func (r Request) Global() bool {
	return r.Name == globalName || r.Name == "" && r.Neighbours == 0 && r.Spread == 0
}

// Fit is one way to solve a Problem.
type Fit interface {
	// Summary tells what the fit is, and how good.
	Summary() Summary
	// Law solves the problem, in its standardised coordinates.
	Law(v Variant) dynamics.Law
	// Unsampled returns the mean number of directions that the penalty decides,
	// with ε multiplied by thickness.
	Unsampled(thickness float64) float64
}

// Summary describes a Fit. Only Description and Score are needed.
type Summary struct {
	Description string // a phrase
	Score       Score
	// Roughness, if not 0, multiplies the error when fits are ranked.
	Roughness float64
	// Exact says that the fit is the true field, as nearly as differences can tell.
	Exact bool
	// Shadows says that its solutions keep to the record, and that no penalty shapes it.
	Shadows bool
	// Extrapolates says that its form decides L across the data, so that Unsampled
	// can be too low.
	Extrapolates bool
	// Unsharpened says that its penalty is not re-centred, so a strong κ would bias it.
	Unsharpened bool
	// Rival is a fit of another form that is nearly as good, or nil.
	Rival Fit
	// SolveTogether, if not nil, readies variants whose laws will all be asked for.
	SolveTogether func(...Variant)
	// Request is the one that would give this fit again.
	Request Request
}

// Variant selects among the solutions of a Fit.
type Variant struct {
	Thickness float64 // multiplies ε
	Damping   float64 // κ
	Without   int     // a fold to leave out, counted from 1; 0 leaves none
}

func (v Variant) uses(block int) bool { return block%folds != v.Without-1 }

// Score is a cross-validated error.
type Score struct {
	Squares  []float64 // per column, the mean squared error
	Relative []float64 // the same, over the variance of the column's targets
}

// Error returns the root mean square error relative to the targets.
func (s Score) Error() float64 {
	if s.Relative == nil {
		return math.Inf(1)
	}
	return math.Sqrt(series.Blend(s.Relative))
}

// score judges misses, [n][d], against targets. The worst hundredth is capped,
// since a fit cannot be blamed for an excursion that only left-out rows make.
func (p *Problem) score(misses, targets []float64, d int) Score {
	if !dense.Finite(misses) {
		return Score{}
	}
	n := len(misses) / d
	_, deviation := series.Moments(targets, d)
	score := Score{make([]float64, p.Scored), make([]float64, p.Scored)}
	squares := make([]float64, n)
	for j := range p.Scored {
		for i := range squares {
			squares[i] = misses[i*d+j] * misses[i*d+j]
		}
		limit := outlierCap * series.Quantile(series.Thin(squares, 2000), 0.99)
		for _, v := range squares {
			score.Squares[j] += min(v, limit) / float64(n)
		}
		// A column that advances steadily has targets of no variance.
		size := max(deviation[j], 1e-3*math.Abs(targets[j]), 1e-150)
		score.Relative[j] = score.Squares[j] / (size * size)
	}
	return score
}

// thickness returns ε² for each column. No column is trusted more than the
// middle one, since an error in any row of the Jacobian does harm.
func (p *Problem) thickness(s Score, least float64) []float64 {
	middle := series.Quantile(s.Squares, 0.5)
	least = max(least, leastThickness)
	out := make([]float64, p.Dim)
	for j := range out {
		out[j] = max(max(s.Squares[j%p.Scored], middle)/(p.Rate*p.Rate), least*least)
		if j >= p.free() {
			out[j] = max(inputPenalty*out[j], leastInputPenalty)
		}
	}
	return out
}

// sample picks at most count rows, half evenly in time and half evenly along the
// path, so that brief fast excursions are seen.
func (p *Problem) sample(count int) []int {
	if len(p.Rows) <= count {
		return p.Rows
	}
	speed, total := make([]float64, len(p.Rows)), 1e-300
	for i, n := range p.Rows {
		y := dense.Row(p.SmoothTargets, n, p.Dim)
		speed[i] = math.Sqrt(dense.Dot(y, y))
		total += speed[i]
	}
	var rows []int
	due := 0.5
	for i, n := range p.Rows {
		due += min(1, float64(count)*(speed[i]/total+1/float64(len(p.Rows)))/2)
		if due >= 1 {
			rows = append(rows, n)
			due--
		}
	}
	return rows
}
