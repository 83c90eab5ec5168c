// Package data turns records of snapshots into the operators that training
// reads: the vector field, the Jacobian and the marched modes at each state.
//
// Prepare is the entry point. It is a door to the one driver, which goes this way:
//
//	records ─▶ coordinates ─▶ family of laws ─▶ Dynamics ─▶ modes, growth ─▶ Spectrum
//
// Its results are in the user's units, and the same at any number of threads.
// docs/method.md describes the choices that it makes.
package data
