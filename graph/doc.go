// Package graph holds the mathematics of dotd, written once as Gorgonia
// expression graphs: the networks, the Jacobian-vector product ∇u·F, the
// Gram–Schmidt layer, the OTD residual and the losses.
//
// Three ideas explain it.
//
// A value is a matrix. A per-sample value has one row for each sample of the
// batch. A shared value (a weight, a gradient, a loss) belongs to the batch as
// a whole. Only Outer and Sum lead from the first sort to the second, so all
// other work is local to one sample.
//
// The ops are a small closed set, listed under Kind. Each has a plain
// implementation and a derivative in terms of the same set, so gorgonia.Grad
// stays inside it and a back end that runs the set runs every loss.
//
// ∇u·F is carried forward beside u as a dual number; the Jacobian of u is
// never formed. The gradient then passes backward through both halves.
//
// A Recipe builds a Graph: Training and Prediction for the modes, LawTraining and
// LawPrediction for a network that stands for F itself. Shapes are checked as it
// is built, and mistakes are errors, not panics.
package graph
