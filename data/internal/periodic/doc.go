// Package periodic fits a quadratic law to fields that have periodic axes, along
// which the law is the same everywhere.
//
// In Fourier coefficients the equation of wavenumber k then holds only a constant,
// its own linear terms, and the products of pairs that add up to k:
//
//	żₖ = cₖ + Aₖzₖ + Σ H(p, q) z_p z_q,   p + q = k
//
// So each is a small fit of its own, and thousands of modes take no more snapshots
// than a few. The constant may differ from place to place, as a forcing does. Over
// the other axes, and over the variables, each wavenumber has its own POD.
package periodic
