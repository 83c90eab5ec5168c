package note

// The user's solver.
var (
	SolverDifferenced = remark("The modes are marched in all %d values by %s differences of the solver's step, with perturbations of at most %.2g, which are good to %.1g.")
	SolverLinearised  = remark("The modes are marched in all %d values by the solver's tangent.")
	SolverFollows     = remark("The solver's step misses %.2g%% of the record's motion.")
	ModesInBasis      = remark("The networks and the figures take the modes in a basis of %d fields, which holds %s of them, and read %d POD coefficients of the state.")
	ModelLacksSolver  = remark("A model does not hold the solver. Without it, it looks up modes from one state, but gives no growth rates, tracking, covariant vectors or forecasts.")

	SolverMisses = warning("The solver does not reproduce the record: its %s misses %.2g%% of the motion. Check that it advances by exactly one snapshot, " +
		"with the record's parameters, variables and units, and that it treats each member of a batch by itself.")
	RemembersStart = warning("Mode %d still depends on where the marching began, at least at the first snapshots: " +
		"give a longer record, or set transient to the time that the modes may take to settle.")

	DecaysTooFast = phrase("its mode shrinks in one step to the error of the solver's differences or rounding")
	NotReproduced = phrase("the solver does not reproduce the record")
)
