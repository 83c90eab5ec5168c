package note

// Inputs, periods and parameters.
var (
	GivenForcing    = remark("The law takes %s. That is not perturbed, so these are the exponents given the forcing, and none need be zero.")
	TheInputs       = phrase("the inputs %s")
	ThePeriod       = phrase("the phase of a period of %.8g")
	Both            = phrase("%s, and %s")
	ParameterFound  = remark("The column %s is constant in each run and differs between them, so it is taken as a parameter; --parameter none keeps it in the state.")
	InputFound      = warning("The other columns do not act on %[1]s, so it is taken as an input, as by --inputs %[1]s; --inputs none keeps it in the state.")
	PeriodFound     = warning("What a law of the state alone leaves over repeats, so the law is given a period, as by --period %.8g; --inputs none turns that off.")
	OnlyAddedInputs = phrase("it takes no parameter, and at most %d inputs")
	TakesNoInputs   = phrase("it takes no inputs, period or parameter")

	LeftoverHasMemory = warning("What the fit leaves over is no noise: it has memory, and is %.2g%% of the motion. The system is forced, or its state is incomplete: " +
		"name the forcing with --inputs, --period or --parameter, or add the missing variables.")
	LeftoverHasLine = warning("What the fit leaves over is no noise: it repeats after about %.4g, and is %.2g%% of the motion. The system seems to be forced: " +
		"give the cycle with --period, or the forcing with --inputs.")
	Forced    = phrase("the system is forced or its state is incomplete; see --inputs and --period")
	RunsApart = warning("Runs %d and %d do not lie on one attractor, so their exponents are not pooled into determined ones. " +
		"Name what differs between them with --parameter, or give them one at a time.")
	SeveralAttractors = phrase("the runs do not lie on one attractor; see --parameter")

	AtValue           = warning("At %s = %g: %s")
	SeeTheSweep       = phrase("it depends on %s, and this is its value at %g; the sweep gives it at each")
	SignChanges       = remark("The first exponent turns from %s to %s between %s = %g and %g.")
	Onset             = remark("The state of rest loses its stability at %s = %.4g.")
	RunContinued      = remark("The run at %s = %g has not settled, so its exponents are those of a simulation that carries it on.")
	SimulationDiffers = phrase("at the nearest recorded value, a simulation of the law has other exponents than the record")
	LeavesData        = phrase("the simulation leaves the states at which the law is known")
	OutOfRange        = phrase("the value lies too far outside the recorded ones")
)

// Warns reports whether n says why a result may not be trusted.
func (n Note) Warns() bool { return n.Kind.warning }
