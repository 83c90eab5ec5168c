// Package stability holds the mathematics of what is done with a model's dynamics:
// forecasts, finite-time exponents, covariant Lyapunov vectors, and the doubt in modes
// that are being tracked. All tangent vectors are marched by package march.
package stability
