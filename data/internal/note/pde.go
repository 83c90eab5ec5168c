package note

// Local laws of fields.
var (
	PDEFitted = remark("The vector field is one differential equation of %d terms, on %s, projected on %d modes; its cross-validated error is %.2g%%.")
	NoGrid    = phrase("%v")
	NotLocal  = phrase("a local law misses %.0f%% of the motion")
)
