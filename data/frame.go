package data

// Frame ties reduced operators to the fields that they came from. A field x has
// the state Analysis·(x − Mean), and a reduced mode μ stands for the field Σ μₖBasisₖ.
type Frame struct {
	Shape []int `json:"shape"` // the axes of a field
	Dim   int   `json:"dim"`   // their product

	Route    string  `json:"route"`              // how L was found
	States   int     `json:"pod_modes"`          // rows of Analysis
	Width    int     `json:"basis_size"`         // rows of Basis
	Tangents int     `json:"tangents,omitempty"` // local directions used, on the local route
	Energy   float64 `json:"energy"`             // the share that the state holds
	// Energies holds the mean square along each POD mode found, which are more than
	// States, and Total that of the whole field about its mean.
	Energies []float64 `json:"energies"`
	Total    float64   `json:"total"`
	// Reach is how much of a field, in norm, the state may leave out before the
	// field counts as unlike the record; 0 means no bound.
	Reach float64 `json:"reach"`

	Weights  []float64 `json:"-"` // [Dim], or nil for ones; zero at masked points
	Mean     []float64 `json:"-"` // [Dim]
	Analysis []float64 `json:"-"` // [States][Dim]
	Basis    []float64 `json:"-"` // [Width][Dim], orthonormal under Weights
	Mesh     []byte    `json:"-"` // for formats.Mesh.UnmarshalBinary, or nil
}
