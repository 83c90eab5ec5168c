// Package local finds the tangent space Ψ of a record at each snapshot, and the
// action of L on it, from the other passes of the trajectory.
//
// Plain PCA of the nearest snapshots mistakes curvature for a tangent direction,
// which then has twice a true exponent. Two steps prevent that. Each pass is
// slid in time onto the plane across the flow, so that the flow's own direction
// is known exactly and its bend never enters. The differences that remain are
// then whitened by the covariance of noise and of smooth nonlinear terms, so
// that a direction counts only by as much as curvature cannot explain it.
package local
