package simd

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// onEveryUnit runs a test for each instruction set here, in both precisions.
func onEveryUnit(t *testing.T, single func(*testing.T, *Unit[float32]), double func(*testing.T, *Unit[float64])) {
	for _, isa := range Supported() {
		t.Run(string(isa)+"/f32", func(t *testing.T) { single(t, unit[float32](t, isa)) })
		t.Run(string(isa)+"/f64", func(t *testing.T) { double(t, unit[float64](t, isa)) })
	}
}

func unit[T Float](t testing.TB, isa ISA) *Unit[T] {
	u, err := New[T](isa)
	if err != nil {
		t.Fatal(err)
	}
	return u
}

func random[T Float](r *rand.Rand, n int) []T {
	values := make([]T, n)
	for i := range values {
		values[i] = T(r.NormFloat64())
	}
	return values
}

func maybe[T Float](r *rand.Rand, n int) []T {
	if r.IntN(2) == 0 {
		return nil
	}
	return random[T](r, n)
}

func (u *Unit[T]) epsilon() float64 {
	if u.size == 4 {
		return 0x1p-23
	}
	return 0x1p-52
}

func expectClose[T Float](t *testing.T, what any, got, want []T, tolerance float64) {
	t.Helper()
	for i := range want {
		if !(math.Abs(float64(got[i]-want[i])) <= tolerance*(1+math.Abs(float64(want[i])))) {
			t.Fatalf("%v: entry %d of %d is %v, want %v", what, i, len(want), got[i], want[i])
		}
	}
}

func TestGemm(t *testing.T) { onEveryUnit(t, testGemm, testGemm) }

func testGemm[T Float](t *testing.T, u *Unit[T]) {
	r := rand.New(rand.NewPCG(1, 1))
	for m := 1; m <= 26; m++ {
		for n := 1; n <= 9*u.Lanes(); n += 1 + r.IntN(u.Lanes()) {
			g := randomGemm[T](r, m, 1+r.IntN([]int{3, 9, 80}[r.IntN(3)]), n, u.Lanes())
			// What lies between and after the rows of Dst and Bare must stay as it is.
			want, wantBare := gemmByDefinition(g)
			u.Prefetch(g.B[:r.IntN(len(g.B))], r.IntN(100_000))
			u.Gemm(&g)
			tolerance := 100 * float64(g.A.Cols) * u.epsilon()
			expectClose(t, []int{m, g.A.Cols, n}, g.Dst, want, tolerance)
			expectClose(t, "Bare", g.Bare, wantBare, tolerance)
		}
	}
}

func randomGemm[T Float](r *rand.Rand, m, k, n, lanes int) Gemm[T] {
	g := Gemm[T]{N: n, DstStride: n + r.IntN(3), BStride: n + r.IntN(3), Bias: maybe[T](r, m), MoreA: maybe[T](r, 2*m*k)}
	data, size := random[T](r, 2*m*k), m*g.DstStride+lanes
	g.A = []Matrix[T]{Dense(data, m, k), Dense(data, k, m).Transposed(), {data, m, k, 2 * k, 2}}[r.IntN(3)]
	g.B, g.Dst = random[T](r, 2*k*g.BStride+lanes), random[T](r, size)
	g.Addend, g.Gain = maybe[T](r, size), maybe[T](r, size)
	if g.Tanh = maybe[T](r, size); g.Tanh != nil {
		g.Bare, g.Rate, g.RateGradient = maybe[T](r, size), maybe[T](r, size), random[T](r, size)
	}
	if operand := [][]T{nil, g.Addend, g.Gain, g.Tanh, g.Rate}[r.IntN(5)]; operand != nil {
		g.Dst = operand
	}
	return g
}

func gemmByDefinition[T Float](g Gemm[T]) (dst, bare []T) {
	dst, bare = slices.Clone(g.Dst), slices.Clone(g.Bare)
	entry := func(s []T, i int, absent T) T {
		if s == nil {
			return absent
		}
		return s[i]
	}
	for i := range g.A.Rows {
		for j := range g.N {
			sum, at := entry(g.Bias, i, 0), i*g.DstStride+j
			for k := range g.A.Cols {
				in := i*g.A.RowStride + k*g.A.ColStride
				sum += g.A.Data[in]*g.B[k*g.BStride+j] + entry(g.MoreA, in, 0)*g.B[(g.A.Cols+k)*g.BStride+j]
			}
			if bare != nil {
				bare[at] = sum
			}
			h := entry(g.Tanh, at, 0)
			dst[at] = entry(g.Addend, at, 0) + entry(g.Gain, at, 1)*((1-h*h)*sum-2*h*entry(g.Rate, at, 0)*entry(g.RateGradient, at, 0))
		}
	}
	return dst, bare
}

func TestDots(t *testing.T) { onEveryUnit(t, testDots, testDots) }

func testDots[T Float](t *testing.T, u *Unit[T]) {
	r := rand.New(rand.NewPCG(1, 7))
	for range 500 {
		d := Dots[T]{Rows: 1 + r.IntN(13), Cols: 1 + r.IntN([]int{9, 150}[r.IntN(2)]), K: 1 + r.IntN(70)}
		d.Stride = d.K + r.IntN(20)
		// Nothing past the end of a run may count, not even times zero.
		runs := func(n int) []T {
			values := slices.Repeat([]T{T(math.NaN())}, n*d.Stride+u.Lanes())
			for i := range n {
				copy(values[i*d.Stride:], random[T](r, d.K))
			}
			return values
		}
		d.A, d.B, d.Dst = runs(d.Rows), runs(d.Cols), random[T](r, d.Rows*d.Cols+4)
		if r.IntN(2) == 0 {
			d.MoreA, d.MoreB = runs(d.Rows), runs(d.Cols)
		}
		d.Addend = [][]T{nil, d.Dst, random[T](r, d.Rows*d.Cols)}[r.IntN(3)]
		want := d
		want.Dst = slices.Clone(d.Dst)
		unit[T](t, Portable).Dots(&want)
		u.Dots(&d)
		expectClose(t, []int{d.Rows, d.Cols, d.K}, d.Dst, want.Dst, 200*u.epsilon())
	}
}

func TestAtMost(t *testing.T) { onEveryUnit(t, testAtMost, testAtMost) }

func testAtMost[T Float](t *testing.T, u *Unit[T]) {
	r := rand.New(rand.NewPCG(1, 8))
	for n := 1; n < 200; n++ {
		values, labels := random[T](r, n), make([]int32, n)
		values[r.IntN(n)] = T(math.NaN())
		bound := values[r.IntN(n)]
		var want []T
		var wantLabels []int32
		for i, v := range values {
			if labels[i] = r.Int32(); v <= bound {
				want, wantLabels = append(want, v), append(wantLabels, labels[i])
			}
		}
		count := u.AtMost(values, labels, values, labels, bound)
		if !slices.Equal(values[:count], want) || !slices.Equal(labels[:count], wantLabels) {
			t.Fatalf("of %d values it kept %v, want %v", n, values[:count], want)
		}
	}
}

func TestMulAdd(t *testing.T) { onEveryUnit(t, testMulAdd, testMulAdd) }

func testMulAdd[T Float](t *testing.T, u *Unit[T]) {
	r := rand.New(rand.NewPCG(1, 2))
	for _, size := range [][3]int{{1, 1, 1}, {401, 131, 7}, {3, 260, 1100}, {37, 41, 67}} {
		m, k, n := size[0], size[1], size[2]
		a, data := Dense(random[T](r, m*k), m, k), random[T](r, 2*k*n)
		for _, b := range []Matrix[T]{Dense(data, k, n), Dense(data, n, k).Transposed(), {data, k, n, 2 * n, 2}} {
			got := random[T](r, m*n)
			want := slices.Clone(got)
			for i := range want {
				for l := range k {
					want[i] += a.Data[i/n*k+l] * data[l*b.RowStride+i%n*b.ColStride]
				}
			}
			u.MulAdd(got, a, b)
			expectClose(t, size, got, want, 1000*u.epsilon())
		}
	}
}

func TestMatchesPlain(t *testing.T) { onEveryUnit(t, testMatchesPlain, testMatchesPlain) }

func testMatchesPlain[T Float](t *testing.T, fast *Unit[T]) {
	r := rand.New(rand.NewPCG(1, 3))
	for range 100 {
		n := 1 + r.IntN(100)
		a, b, c, addend := random[T](r, 1000), maybe[T](r, n), maybe[T](r, n), maybe[T](r, 1000)
		other, positive := random[T](r, 1000), make([]T, n)
		for i := range positive {
			positive[i] = a[i] * a[i] * T(i%7) // with zeros
		}
		rows, cols := 1+r.IntN(40), 1+r.IntN(20)
		shape := Contraction{M: 1 + r.IntN(3), K: 1 + r.IntN(3), N: 1 + r.IntN(3), AI: 1, AK: 3, BK: 4, BJ: 1}
		lanes := fast.Lanes() * (1 + r.IntN(1000/12/fast.Lanes()))
		for name, routine := range map[string]func(u *Unit[T], dst []T){
			"product":         func(u *Unit[T], dst []T) { u.Product(dst[:n], addend, -0.7, a, b, c) },
			"slope":           func(u *Unit[T], dst []T) { u.Slope(dst[:n], addend, a, other) },
			"affine":          func(u *Unit[T], dst []T) { u.Affine(dst[:n], 0.3, a, -2) },
			"tanh":            func(u *Unit[T], dst []T) { u.Tanh(dst[:n], dst) },
			"swish":           func(u *Unit[T], dst []T) { u.Swish(dst[:n], nil, dst) },
			"swish and slope": func(u *Unit[T], dst []T) { u.Swish(dst[200:][:n], dst, dst) },
			"rsqrt":           func(u *Unit[T], dst []T) { u.Affine(dst[:n], 1, positive, 0.1); u.Rsqrt(dst[:n], dst) },
			"transpose":       func(u *Unit[T], dst []T) { u.Transpose(dst, rows+1, a, cols+2, rows, cols) },
			"contract":        func(u *Unit[T], dst []T) { u.Contract(dst, addend, 1.5, a, other, &shape, lanes) },
			"adam": func(u *Unit[T], dst []T) {
				copy(dst[200:], positive)
				copy(dst[600:], positive)
				u.Adam(dst[:n], dst[200:], dst[400:], dst[600:], AdamStep{0.9, 0.999, 0.1, 1e-8})
			},
		} {
			got, want := slices.Clone(other), slices.Clone(other)
			routine(fast, got)
			routine(unit[T](t, Portable), want)
			expectClose(t, name, got, want, 30*fast.epsilon())
		}
	}
}

func TestTanh(t *testing.T) { onEveryUnit(t, testTanh, testTanh) }

func testTanh[T Float](t *testing.T, u *Unit[T]) {
	r := rand.New(rand.NewPCG(1, 4))
	x := random[T](r, 1<<16)
	for i := range x {
		x[i] *= T(math.Pow(10, 8*r.Float64()-6))
	}
	copy(x, []T{T(math.NaN()), 0, T(math.Inf(1)), T(math.Inf(-1)), 1e30, -1e30, 1e-30})
	got := make([]T, len(x))
	u.Tanh(got, x)
	if !math.IsNaN(float64(got[0])) {
		t.Errorf("tanh NaN = %v", got[0])
	}
	for i := 1; i < len(x); i++ {
		want := math.Tanh(float64(x[i]))
		if !(math.Abs(float64(got[i])-want) <= 3*u.epsilon()*math.Abs(want)) || math.Abs(float64(got[i])) > 1 {
			t.Fatalf("tanh %v = %v, want %v", x[i], got[i], want)
		}
	}
}

// The single-precision tanh of AVX-512 is made of pieces, and each can be wrong alone.
func TestTanhAcrossSinglePrecision(t *testing.T) {
	var x []float32
	for bits := math.Float32bits(0x1p-20); bits < math.Float32bits(12); bits += 97 {
		x = append(x, math.Float32frombits(bits))
	}
	for _, isa := range Supported() {
		got := make([]float32, len(x))
		unit[float32](t, isa).Tanh(got, x)
		for i, y := range got {
			if want := math.Tanh(float64(x[i])); math.Abs(float64(y)-want) > 3*0x1p-23*want || y > 1 || x[i] > 10 && y != 1 {
				t.Fatalf("%s: tanh %v = %v, want %v", isa, x[i], y, want)
			}
		}
	}
}

func TestSwish(t *testing.T) { onEveryUnit(t, testSwish, testSwish) }

func testSwish[T Float](t *testing.T, u *Unit[T]) {
	x := random[T](rand.New(rand.NewPCG(1, 6)), 1<<12)
	u.Affine(x, 5, x, 0)
	copy(x, []T{0, 1e30, -1e30, 1e9, -1e9})
	values, slopes := make([]T, len(x)), make([]T, len(x))
	u.Swish(values, slopes, x)
	for i := range x {
		at := float64(x[i])
		sigmoid := 1 / (1 + math.Exp(-at))
		tolerance := 3 * u.epsilon() * (1 + min(math.Abs(at), 40))
		expectClose(t, at, []T{values[i], slopes[i]}, []T{T(at * sigmoid), T(sigmoid + at*sigmoid*(1-sigmoid))}, tolerance)
	}
}

func TestRefusesAnUnknownInstructionSet(t *testing.T) {
	if _, err := New[float32]("mmx"); err == nil {
		t.Error("no error")
	}
}

func BenchmarkMulAdd(b *testing.B) {
	const n = 1000
	r, u := rand.New(rand.NewPCG(1, 5)), unit[float32](b, "")
	dst, a := make([]float32, n*n), Dense(random[float32](r, n*n), n, n)
	for b.Loop() {
		u.MulAdd(dst, a, a.Transposed())
	}
	b.ReportMetric(2*n*n*n*float64(b.N)/b.Elapsed().Seconds()/1e9, "GFLOP/s")
}
