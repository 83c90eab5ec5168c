package periodic

// product is linear for the product of p and q, each conjugated if its sign is −1. doubled
// holds each weight twice.
func product(re, im []float64, starts []int, doubled []float64, p, q []complex128, pSign, qSign float64) {
	length := len(doubled) / 2
	for _, n := range starts {
		_, _ = p[n:n+length], q[n:n+length] // the assembly checks no bounds
	}
	signs := [4]float64{1, -pSign * qSign, qSign, pSign}
	if !productFast(re[:len(starts)], im[:len(starts)], starts, doubled, p, q, &signs) {
		productPlain(re, im, starts, doubled, p, q, &signs)
	}
}

func productPlain(re, im []float64, starts []int, doubled []float64, p, q []complex128, signs *[4]float64) {
	for i, n := range starts {
		var rr, ii, ri, ir float64
		p, q := p[n:][:len(doubled)/2], q[n:][:len(doubled)/2]
		for k := range p {
			a, b := doubled[2*k]*real(p[k]), doubled[2*k]*imag(p[k])
			rr += a * real(q[k])
			ii += b * imag(q[k])
			ri += a * imag(q[k])
			ir += b * real(q[k])
		}
		re[i], im[i] = signs[0]*rr+signs[1]*ii, signs[2]*ri+signs[3]*ir
	}
}

func twice(weights []float64) (doubled []float64) {
	for _, weight := range weights {
		doubled = append(doubled, weight, weight)
	}
	return doubled
}
