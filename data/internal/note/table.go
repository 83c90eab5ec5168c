package note

// Why a row of the driver's table was left.
var (
	RowLeft = remark("Tried and left: %s in %s, since %s.")

	NoEvenStretches = phrase("the record has no long stretches of evenly spaced snapshots")
	FillsItsSpan    = phrase("the snapshots fill the span of their POD modes, and no curved part of it")
	PassesBlurred   = phrase("the snapshots are too far apart for passes to show more than the direction of the flow")
	NoPeriodicAxes  = phrase("no axis wraps with the same quadratic law all along it")
	RegularOrbit    = phrase("the record is a cycle or a torus, on which a law of all coordinates invents growth")
	FewUsefulModes  = phrase("only %d coordinates stand above the noise")
	NoFlow          = phrase("it is a law of a flow, and needs snapshots in order, with no embedding, smoothing or setting of a local fit")
	TooManyTerms    = phrase("%d columns have too many products")
	FarFromZero     = phrase("a column is constant, or varies too little beside its mean")
	PastTellsLittle = phrase("one or two copies do not forecast the record much better than the present")
	OnlyLinear      = phrase("a linear law with noise explains the record as well")
	MissesMuch      = phrase("it misses %.2g%% of the motion")
	MissesMore      = phrase("it misses %.2g%% of the motion, where %s misses %.2g%%")
	Refused         = phrase("it failed: %v")
)
