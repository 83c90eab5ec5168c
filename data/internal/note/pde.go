package note

// Local laws of fields.
var (
	PDEFitted = remark("The vector field is one differential equation of %d terms, on %s, projected on %d modes; its cross-validated error is %.2g%%.")

	NoGrid            = phrase("%v")
	NoSpatialOrder    = phrase("neighbouring values are unrelated, so they lie on no grid that resolves them")
	NoEquation        = phrase("a differential equation misses %.0f%% of the motion")
	SnapshotsFarApart = phrase("the snapshots are too far apart for a differential equation, which misses %.0f%% of the motion: save them more often")
	GridTooCoarse     = phrase("the grid is too coarse: the fields change from one point to the next, and a differential equation misses %.0f%% of the motion; " +
		"save them on the solver's own grid, or resolve the simulation")
	VelocityMissing = phrase("a variable is missing: a differential equation in %s misses %.0f%% of the motion, and there is no velocity along %s; " +
		"give all its components, also in place of a vorticity or a streamfunction")
	NotLocal = phrase("the law is not local in %s: a differential equation misses %.0f%% of the motion; " +
		"add the variable that drives them, such as a temperature or a further component, and leave out any that only follows them, such as a pressure")
	RecordSpansTooLittle = phrase("the record spans too few modes, since the exponents still move as the last are added: give about %.0f times as long a one")
	NoiseHidesModes      = phrase("noise hides the modes that are needed, since the exponents still move as the last above it are added: give a cleaner record, or a longer one")
)
