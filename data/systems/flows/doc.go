// Package flows simulates the built-in fields, the wake of a cylinder, a closed box,
// Kolmogorov flow and the Kuramoto–Sivashinsky equation, and marches their OTD modes
// as a reference.
//
// Modes are orthonormal in the inner product ⟨a, b⟩ = Σ wᵢaᵢbᵢ of a flow's
// Weights, in which half the squared norm of a snapshot is its energy, or its
// enstrophy if it holds the vorticity.
package flows
