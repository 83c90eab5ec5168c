package note

// Reading the record.
var (
	RecordRepeated = remark("Record %d repeats record %d and is left out.")
	SortedByTime   = remark("The rows were sorted by time.")
	MissingRows    = remark("Rows left out for a missing value: %d. Nothing is differenced across them.")
	RepeatedTimes  = remark("Rows left out for repeating the time before them: %d.")
	Gaps           = remark("Gaps in time: %d. Nothing is differenced across them.")
	Jumps          = remark("Jumps in the state, each taken as the start of a new run: %d.")
	Outliers       = remark("Outlying rows, which are left out: %d.")
	Spikes         = remark("Isolated wrong values, which are replaced from their neighbours in time: %d.")
	Frozen         = warning("The state freezes in %d rows, which are left out. Check whether the run crashed or a sensor stuck.")
	RepeatedRows   = remark("Rows written twice: %d. Nothing is differenced across them.")
	UnevenTimes    = remark("The times are uneven; differences and marching follow them.")
	ImpliedStep    = remark("The records give no time step; F implies %.4g.")
	Unordered      = remark("The snapshots do not follow one another in time, so no modes are marched and no exponents are found before training.")
	StepReplaced   = warning("The given dt, %g, replaces the step of %g in %s; exponents are per unit of the given time.")
	StepDisagrees  = warning("The time step is %.4g, but F and the states imply %.4g: check dt and the units of F.")
	RoundedTimes   = warning("Many rows share their time with another: write the times with more digits, or leave them out and give dt.")
)

// The coordinates.
var (
	Embedded      = remark("A state is a delay embedding of %d copies, %d snapshots apart, newest first; the modes are in these coordinates.")
	Angles        = remark("Columns taken as angles in radians, and kept between −π and π: %s.")
	GivenItsPast  = remark("Without delayed copies the state does not determine its motion: the best fit misses %.0f%%.")
	FewDirections = remark("The %d columns span %d directions above their rounding and noise, so the law is fitted along those principal axes.")
	MuchDropped   = warning("The first %.0f%% of the record is unlike the rest and is left out, so the exponents are those of the later part. " +
		"If the system changed, give each regime by itself; if that is a transient, set transient to %.4g.")
	Constants = remark("Constant columns, which take no part in the fit: %s.")
	Smoothed  = remark("States and derivatives are smoothed over %d snapshots to either side, which takes out %.2g%% of the spread.")
	Transient = remark("A transient of %.4g time units is left out of the modes and exponents.")

	Reduced      = remark("Fields of %d values are reduced by the %s route. POD coefficients in the state: %d, with %s of the energy. Fields in the basis of the modes: %d.")
	OnGivenBasis = remark("Fields have %d values. The state is their %d coordinates in the given basis, with %s of the energy.")
	Balanced     = remark("The variables are weighed to fluctuate alike, whatever their units. The modes are orthonormal under the cells' weights times the factors %s; set weights to choose others.")
	Masked       = remark("%d points lack values and are left out; the modes are zero there.")
	Mended       = remark("%d missing and %d spurious values, %.2g%% of all, are filled from the POD.")
	FromPoints   = remark("The state is read from %d points drawn at random; the modes are extended to the others by regression.")
	Thinned      = remark("The sampling is dense, so the operators are kept at one snapshot in %d.")
	FlatSpectrum = warning("No POD mode stands out from the rest, so the fields look like noise.")
	UnevenFields = warning("The snapshots are not evenly spaced in long stretches, so their tangent spaces could not be found. " +
		"If the fields fill only a curved part of their POD span, exponents may be spurious: give an even record to be sure.")
	ExponentsOfPast = warning("The fields do not determine their own motion, as in a standing wave. " +
		"The exponents are those of a delay embedding; F, L and the modes are not to be trusted.")
	Truncated = warning("The exponents are those of %d POD coefficients, which leave out %.2g%% of the energy. " +
		"Unless that is noise, they may differ from the field's: compare with a higher rank.")
)

// The dynamics.
var (
	FromEquations = remark("F and L come from the equations.")
	FromRecords   = remark("L comes from the records.")
	FromModel     = remark("F and L come from the given model of %s: %s. H is %s. The model misses %.2g%% of the motion between snapshots.")
	OfAFlow       = phrase("a flow")
	OfAMap        = phrase("a map")
	ModelMisses   = warning("The record does not follow the given model, which misses %.0f%% of its motion, so the exponents are not the model's own. " +
		"Check that both have the same basis, mean and scaling, and that time runs forwards; or give a trajectory of the model.")
	ModelStrays = warning("The given model misses %.0f%% of the record's motion. The exponents are those of its Jacobian along the record, " +
		"and neither the model's own nor the system's: for the first give a trajectory of the model, for the second leave it out.")
	FromOperator   = remark("L is the given operator, projected on that basis; a mode that the snapshots never excite is not found.")
	FromPasses     = remark("L is fitted in %d local tangent directions; the passes of the record resolve %d.")
	FromNeighbours = remark("F is a forward difference and L a linear fit to the %d nearest neighbours, as in the paper.")
	FlowFitted     = remark("The vector field is %s; its cross-validated error is %.2g%%.")
	MapFitted      = remark("The step from each snapshot to the next is %s; its cross-validated error is %.2g%%.")
	SlavedColumns  = remark("That fit is of the columns %s; the others are taken as functions of them.")
	Directions     = remark("The data samples %d of the %d tangent directions.")
	Constrained    = remark("The fit did not decay in directions that the data does not sample, so it is overruled there.")
	UselessFit     = warning("The record looks like noise: the best fit misses %.0f%% of the motion in cross-validation. %s")
	PoorFit        = warning("The record is noisy or its state is incomplete: the best fit misses %.0f%% of the motion in cross-validation. %s")
	PartOfASystem  = warning("The record is part of a larger system, or is driven by coloured noise: the best fit misses %.0f%% of a motion that is smooth. %s")
	GiveTheWhole   = phrase("Give the whole domain, or more variables.")
	SpuriousGrowth = warning("The fit has a positive exponent, but nearby trajectories in the record do not diverge, so it is not to be trusted.")
	TakenAsMap     = warning("The sampling is too coarse to resolve a flow, so the record is treated as a map: " +
		"the modes and exponents hold, but F, L and the growth rates are means over a step.")
	EmbedOrSampleMore = phrase("If it has fewer columns than the system has variables, set embed; if it is undersampled, sample more often.")
	SampleMore        = phrase("If it is undersampled, sample more often.")
)

// The spectrum.
var (
	SpinUp           = remark("The modes of %.4g time units are left out while they settle.")
	DimensionTooDear = remark("The Kaplan–Yorke dimension is left out, since its further exponents would take long under this law. To get it, ask for as many modes as make their sum negative.")
	OverEmbeddings   = remark("The exponents are medians over %d embeddings; in this one the first is %.3g.")
	AtRest           = remark("The record comes to rest, so the exponents are those of a fixed point.")
	MapHasNoZero     = remark("No exponent is zero, as one of a flow would be; that is right for a map.")
	ZeroCheck        = remark("Self-check: a flow has a zero exponent, and the nearest found is %.2g ± %.2g.")
	ZeroRestored     = remark("That miss is taken as growth exchanged with the neighbouring modes, and given back; before, the first exponent was %.3g.")
	Drifts           = warning("The record drifts and does not settle on an attractor: %s. The exponents are means along it, not Lyapunov exponents; " +
		"give a stationary record, or remove the trend.")
	Regular             = warning("The fit finds the exponent %.2g, but the record keeps to a closed curve or is a sum of tones. So its first exponent is zero, and the modes are not to be trusted.")
	FromDivergence      = warning("The fit fails: %s. So the first exponent is the rate at which neighbours in the record part, and not the fit's %.2g; the modes are not to be trusted.")
	GuessedByDivergence = remark("The first exponent is a guess from the rate at which neighbours in the record part; the fit gives %.2g.")
	CoarseSampling      = warning("The sampling is coarse, about %.0f snapshots to an oscillation, which limits the accuracy: sample more often.")
	FewPeriods          = warning("The record is too short: it covers about %.1f oscillations. Give one that covers tens, or hundreds if it is chaotic.")
	ZeroCheckFails      = warning("The self-check fails: a flow has a zero exponent, but the nearest found is %.2g. " +
		"The system may be forced or driven by noise; if it has more variables than the record has columns, set embed; if it is a map, set dynamics.")
	ZeroCheckStrained = warning("The self-check is missed by %.0f uncertainties: a flow has a zero exponent, but the nearest found is %.2g. " +
		"The law does not quite describe the record, so all uncertainties are widened by that miss.")
	PositiveSum       = warning("The exponents sum to %.3g, so volumes expand, as they cannot on an attractor: check that time runs forwards.")
	RepellingCycle    = warning("The record keeps to a cycle that repels its neighbours, so volumes expand, as they cannot on an attractor: check that time runs forwards.")
	PartsFasterAhead  = warning("Close passes part much faster into the future than into the past, so volumes expand, as they cannot on an attractor: check that time runs forwards.")
	FewLyapunovTimes  = warning("The record is short for its chaos: it covers %.0f Lyapunov times. Give one that covers hundreds.")
	CloseExponents    = warning("Exponents %d and %d are too close for this record to part their modes; only the plane of the two is a function of the state.")
	UncertainMode     = warning("Mode %d is uncertain, though its exponent is not: leaving out a quarter of the record moves it by a mean distance of %.2f.")
	Undetermined      = warning("Exponent %d and its mode are not determined: %s. %s")
	FewReturns        = warning("The record does not pass near enough to its own states to show its tangent spaces: give a longer one, or use the global route.")
	GiveLongerRecord  = phrase("A longer or cleaner record may settle it.")
	IncludeTransients = phrase("Ask for fewer modes, or give a record that includes the approach to the attractor.")
	MotionDecays      = phrase("its motion decays")
	MotionGrows       = phrase("its motion grows")
	MeanMoves         = phrase("its mean moves")
)

// Why an exponent is not determined.
var (
	Unsampled        = phrase("the data does not sample this direction")
	FitsDisagree     = phrase("equally good fits disagree on it")
	LikeNoise        = phrase("the record looks like noise: its state does not predict its motion")
	PassesStay       = phrase("the fit finds growth, but nearby trajectories in the record do not diverge at that rate")
	NotFollowed      = phrase("the record does not follow the given model")
	Forecastable     = phrase("the fit finds growth, but the record can be forecast far ahead, as a sum of tones can")
	LinearLaw        = phrase("the fit finds growth, but a linear law with noise explains the record as well")
	NeighboursDiffer = phrase("neighbours in the record part at the rate %.2g, which the fit does not find")
	NotShownRegular  = phrase("the fit finds no growth, but the record neither closes on itself nor can be forecast far ahead")
	OnlyNeighbours   = phrase("the fit fails, and neighbours tell only the first exponent")
	Incomplete       = phrase("the state is incomplete: its motion is smooth, but depends on more than the record holds")
	NotRecurrent     = phrase("the record does not pass near enough to its own states")
	BiasedFit        = phrase("the paper's fit is biased by an amount that it cannot measure")
	NotStationary    = phrase("the record does not settle on an attractor: %s")
	TooShort         = phrase("the record is too short")
	NoZero           = phrase("no exponent is zero, as one of a flow must be")
	VolumesExpand    = phrase("volumes expand, as they cannot on an attractor")
)

// Laws of many coordinates.
var (
	QuadraticFitted = remark("The vector field is one quadratic law of %d coefficients, in %d terms with the penalty %.1g; its cross-validated error is %.2g%%.")
	Unsettled       = warning("The exponents are not determined: %s.")
	NotQuadratic    = phrase("there are too few modes or too little data for a quadratic law, which misses %.0f%% of the motion")
	TooFewModes     = phrase("there are too few modes, since the exponents still move as the last are added")
	TooLittleData   = phrase("there is too little data, since the exponents move with the penalty at every size")
)

// Periodic axes.
var (
	InFourierModes = remark("Fields of %d values are reduced by the periodic route, along these axes: %s. Fourier coefficients in the state: %d, with %s of the energy.")
	TriadsFitted   = remark("The vector field is quadratic, in %d terms with the penalty %.1g; its held-out error is %.2g%%.")
	Seam           = warning("The fields jump between the two ends of these axes: %s. If the ends are walls, the axis is not periodic: do not name it.")
	NoTriads       = phrase("there are too few modes or too little data for a quadratic law that is the same all along the periodic axes, which misses %.0f%% of the motion")
)
