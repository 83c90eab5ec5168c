// Package data turns records of snapshots into the operators that training
// reads: the vector field, the Jacobian and the marched modes at each state.
//
// Prepare is the entry point. It puts the stages in order, each a function from one
// value to the next:
//
//	records ─series─▶ States ─orbit─▶ Orbit ─identify─▶ Dynamics ─spectrum─▶ modes, Spectrum
//
// Its results are in the user's units, and the same at any number of threads.
// docs/method.md describes the choices that it makes.
package data
