package stability

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/deep-otd/dotd/kernels/dense"
)

const (
	// Guards more modes are marched than are wanted. They start at random, and stand for
	// all the other directions in which the wanted ones may be wrong.
	Guards = 4
	// members frames estimate a squared cosine to about 0.1 at worst, and its mean far better.
	members = 12
)

// Doubt is an ensemble of frames, any of which the true modes might be. Each is held as
// coefficients in the marched modes, so a step costs it only a product with their
// triangular factor. It serves one goroutine and does not allocate.
type Doubt struct {
	r, m, d      int
	frames       []float64 // [members][r][m]
	weights, own []float64
	random       *rand.Rand
}

// NewDoubt returns the Doubt in the first r of m marched modes in d dimensions.
func NewDoubt(r, m, d int) *Doubt {
	return &Doubt{r, m, d, make([]float64, members*r*m), make([]float64, m), make([]float64, m), rand.New(rand.NewPCG(1, 1))}
}

// Start fills frame with guards after its first r modes, and scatters the members so
// that their mean squared cosines to those modes are confidence.
func (e *Doubt) Start(frame, confidence []float64) {
	for i := e.r * e.d; i < len(frame); i++ {
		frame[i] = e.random.NormFloat64()
	}
	dense.Orthonormalise(frame, e.d, nil)
	// A mode errs towards the later ones that are in doubt too, and so takes some of their doubt with it.
	// All guards weigh as one mode: a network errs among the slow directions, not evenly over all.
	for j := range e.m {
		if e.weights[j] = 1 / float64(max(e.m-e.r, 1)); j < e.r {
			e.weights[j] = max(1-max(confidence[j], 1/float64(e.d)), tiny)
		}
	}
	copy(e.own, e.weights)
	clear(e.frames)
	for i := range e.r {
		total := 0.0
		for _, weight := range e.weights[i+1:] {
			total += weight
		}
		sine2 := min(max(e.own[i], tiny), total)
		for j := i + 1; j < e.r; j++ {
			e.own[j] -= sine2 * e.weights[j] / total
		}
		for k := range members {
			// A power of a uniform number has this mean, and the long tail of a network's errors.
			e.tilt(dense.Row(e.frames, k*e.r+i, e.m), i, math.Pow((float64(k)+e.random.Float64())/members, 1/sine2-1))
		}
	}
	e.orthonormalise()
}

// tilt sets row to axis i, turned by the angle of that squared sine towards the later axes.
func (e *Doubt) tilt(row []float64, i int, sine2 float64) {
	later := row[i+1:]
	for j := range later {
		later[j] = e.random.NormFloat64() * math.Sqrt(e.weights[i+1+j])
	}
	dense.Scale(later, math.Sqrt(sine2/max(dense.Dot(later, later), tiny)))
	row[i] = math.Sqrt(1 - sine2)
}

// Shake turns each of the members' modes at random, by an angle of the given variance, as an error in L does.
func (e *Doubt) Shake(variance float64) {
	const word = 64
	kick, signs := math.Sqrt(variance/float64(max(e.m-1, 1))), uint64(0)
	for i := range e.frames {
		if i%word == 0 {
			signs = e.random.Uint64()
		}
		e.frames[i] += kick * float64(int(signs>>(i%word)&1)*2-1)
	}
}

// Step takes the members through a step with the given factor.
func (e *Doubt) Step(factor []float64) {
	for row := range slices.Chunk(e.frames, e.m) {
		for i := range row {
			row[i] = dense.Dot(row[i:], factor[i*e.m+i:])
		}
	}
	e.orthonormalise()
}

func (e *Doubt) orthonormalise() {
	for frame := range slices.Chunk(e.frames, e.r*e.m) {
		dense.Orthonormalise(frame, e.m, nil)
	}
}

// Confidence writes each mode's mean squared cosine to the members'.
func (e *Doubt) Confidence(dst []float64) {
	for i := range dst {
		sum := 0.0
		for k := range members {
			cosine := e.frames[(k*e.r+i)*e.m+i]
			sum += cosine * cosine
		}
		dst[i] = min(sum/members, 1)
	}
}
