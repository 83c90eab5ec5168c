package pod

import (
	"context"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/kernels/dense"
)

// planted has known modes, and amplitudes that fall by decay from one to the next.
type planted struct {
	Snapshots
	weights, modes, energies []float64
}

func plant(random *rand.Rand, n, d, rank int, decay float64) planted {
	normal := func(count int) (v []float64) {
		for range count {
			v = append(v, random.NormFloat64())
		}
		return v
	}
	p := planted{Snapshots: Snapshots{Rows: n, Dim: d, Values: slices.Repeat(normal(d), n)}, modes: normal(rank * d)}
	history := append(slices.Repeat([]float64{1}, n), normal(rank*n)...)
	dense.Orthonormalise(history, n, nil)
	dense.Orthonormalise(p.modes, d, nil)
	for i := range d {
		p.weights = append(p.weights, math.Exp(2*random.NormFloat64()))
		for k := range rank {
			p.modes[k*d+i] /= math.Sqrt(p.weights[i])
		}
	}
	for k := range rank {
		amplitude := 50 * math.Pow(decay, float64(k))
		p.energies = append(p.energies, amplitude*amplitude/float64(n))
		for i := range n {
			dense.Axpy(p.Values[i*d:], amplitude*history[(k+1)*n+i], dense.Row(p.modes, k, d))
		}
	}
	return p
}

func (p planted) streamed() Snapshots {
	return Snapshots{Rows: p.Rows, Dim: p.Dim, Read: func(dst []float64, first int) error {
		copy(dst, p.Values[first*p.Dim:])
		return nil
	}}
}

func (p planted) inner(a, b []float64) (sum float64) {
	for i, w := range p.weights {
		sum += w * a[i] * b[i]
	}
	return sum
}

func compute(t *testing.T, x Snapshots, s Settings) *Basis {
	t.Helper()
	b, err := Compute(t.Context(), x, s)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestBothMethodsFindPlantedModes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for trial := range 12 {
		p := plant(random, 30+random.IntN(150), 25+random.IntN(2500), 20, 0.5)
		s := Settings{Rank: 1 + random.IntN(12), Weights: p.weights, Memory: 8 * p.Dim * (7 + random.IntN(100))}
		s.Method = []string{MethodRandomized, MethodSnapshots}[trial%2]
		b := compute(t, []Snapshots{p.Snapshots, p.streamed()}[trial/2%2], s)
		centred := slices.Clone(p.Values[p.Dim : 2*p.Dim])
		dense.Axpy(centred, -1, b.Mean)
		for k := range s.Rank {
			mode := b.Modes[k*p.Dim:]
			worst := max(math.Abs(b.Energies[k]/p.energies[k]-1), math.Abs(1-math.Abs(p.inner(mode, p.modes[k*p.Dim:]))),
				math.Abs(p.inner(mode, centred)-b.Coefficients[b.Rank+k]), math.Abs(b.Share(k+1)-1+math.Pow(0.25, float64(k+1))))
			if !(worst < 1e-8) {
				t.Errorf("%s, %d × %d, mode %d: off by %g", s.Method, p.Rows, p.Dim, k, worst)
			}
		}
	}
}

func TestFaintModesSurviveAndRoundOffDoesNot(t *testing.T) {
	p := plant(rand.New(rand.NewPCG(2, 2)), 200, 500, 6, 0.01)
	b := compute(t, p.Snapshots, Settings{Rank: 30, Weights: p.weights})
	if b.Rank != 6 || math.Abs(b.Energies[5]/p.energies[5]-1) > 1e-3 {
		t.Errorf("energies %v, want %v", b.Energies, p.energies)
	}
}

func TestFewValuesVary(t *testing.T) {
	x := Snapshots{Rows: 300, Dim: 40, Values: make([]float64, 300*40)}
	for i := range x.Rows {
		x.Values[i*40+3], x.Values[i*40+9] = math.Sincos(2 * math.Pi * float64(i) / 100)
	}
	if b := compute(t, x, Settings{Rank: 10}); b.Rank != 2 || math.Abs(b.Energies[1]-0.5) > 1e-12 {
		t.Errorf("energies %v", b.Energies)
	}
}

func TestRankByEnergyWidensItsSearch(t *testing.T) {
	p := plant(rand.New(rand.NewPCG(3, 3)), 300, 400, 150, 0.9)
	// k modes leave 0.81ᵏ of the energy.
	for share, want := range map[float64]int{0.5: 4, 0.999: 33} {
		if b := compute(t, p.streamed(), Settings{Energy: share, Weights: p.weights}); b.Rank != want {
			t.Errorf("share %v: rank %d, want %d", share, b.Rank, want)
		}
	}
}

func TestThreadsChangeNothing(t *testing.T) {
	p := plant(rand.New(rand.NewPCG(4, 4)), 140, 5000, 20, 0.8)
	before := slices.Clone(p.Values)
	for _, method := range []string{MethodRandomized, MethodSnapshots} {
		one := compute(t, p.Snapshots, Settings{Rank: 5, Threads: 1, Method: method})
		if !reflect.DeepEqual(one, compute(t, p.Snapshots, Settings{Rank: 5, Threads: 3, Method: method})) || !slices.Equal(before, p.Values) {
			t.Errorf("%s: the result or the snapshots changed", method)
		}
	}
}

// member is one of two processes, which trade values through channels.
type member struct {
	rank          int
	send, receive chan []float64
}

func (m member) Rank() int { return m.rank }
func (m member) Size() int { return 2 }

func (m member) Sum(values []float64) error {
	m.send <- slices.Clone(values)
	dense.Axpy(values, 1, <-m.receive)
	return nil
}

func TestATeamSharesThePassesAndTheFaults(t *testing.T) {
	p := plant(rand.New(rand.NewPCG(6, 6)), 201, 300, 60, 0.9)
	together := func(x Snapshots) (bases [2]*Basis, errs [2]error) {
		channels := [2]chan []float64{make(chan []float64, 1), make(chan []float64, 1)}
		var group sync.WaitGroup
		for rank := range 2 {
			group.Go(func() {
				bases[rank], errs[rank] = Compute(t.Context(), x, Settings{Rank: 5, Team: member{rank, channels[rank], channels[1-rank]}})
			})
		}
		group.Wait()
		return bases, errs
	}
	bases, errs := together(p.streamed())
	alone := compute(t, p.streamed(), Settings{Rank: 5})
	if errs[0] != nil || !reflect.DeepEqual(bases[0], bases[1]) || dense.Distance2(alone.Coefficients, bases[0].Coefficients) > 1e-16 {
		t.Errorf("the team's result differs: %v", errs)
	}
	cut := p.streamed()
	cut.Read = func(dst []float64, first int) error {
		if copy(dst, p.Values[first*p.Dim:200*p.Dim]) < len(dst) {
			return io.ErrUnexpectedEOF
		}
		return nil
	}
	if _, errs = together(cut); !errors.Is(errs[0], io.ErrUnexpectedEOF) || !errors.Is(errs[1], io.ErrUnexpectedEOF) {
		t.Errorf("a cut file gives %v", errs)
	}
}

func TestBadInputIsNamed(t *testing.T) {
	p := plant(rand.New(rand.NewPCG(5, 5)), 20, 30, 3, 0.5)
	holed := Snapshots{Rows: 20, Dim: 30, Values: slices.Clone(p.Values)}
	holed.Values[7*30+4] = math.NaN()
	for want, c := range map[string]struct {
		x Snapshots
		s Settings
	}{
		"29 weights":            {p.Snapshots, Settings{Weights: p.weights[1:]}},
		"weight 0 is -1":        {p.Snapshots, Settings{Weights: slices.Repeat([]float64{-1}, 30)}},
		"value 4 of snapshot 7": {holed, Settings{}},
		"is NaN":                {holed, Settings{Method: MethodRandomized}},
		"the same":              {Snapshots{Rows: 20, Dim: 30, Values: slices.Repeat(p.weights, 20)}, Settings{}},
		"unknown POD method":    {p.Snapshots, Settings{Method: "svd"}},
	} {
		if _, err := Compute(t.Context(), c.x, c.s); !errors.Is(err, input.Err) || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
	p.weights[4] = 0
	if b := compute(t, holed, Settings{Weights: p.weights}); !dense.Finite(b.Modes) || b.Modes[4] != 0 {
		t.Error("a point of no weight is not masked")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Compute(ctx, p.streamed(), Settings{}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}
