package geometry

// Layout is what a file tells of the values of a snapshot.
type Layout struct {
	Arrays   []Array                   // nil if columns were picked from them
	Balanced bool                      // the user has said how they weigh against each other
	Geometry func() (*Geometry, error) // fails unless they lie at the same sites
}

// OfRun returns the layout of a *formats.Run. Package formats sets it, and so need not export it.
var OfRun func(run any) Layout

// Span is evenly spaced values of a snapshot: an array, or one of its components.
type Span struct {
	Variable
	Count int
}

// All yields the places of the values.
func (s Span) All(yield func(int) bool) {
	for i := range s.Count {
		if !yield(s.Offset + i*s.Stride) {
			return
		}
	}
}

// Spans returns those of joined arrays.
func Spans(arrays []Array) (spans []Span) {
	offset := 0
	for _, a := range arrays {
		spans = append(spans, Span{Variable{Name: a.Name, Field: a.Name, Unit: a.Unit, Offset: offset, Stride: 1}, Size(a.Axes)})
		offset += Size(a.Axes)
	}
	return spans
}

// Spans returns those of the variables.
func (g *Geometry) Spans() (spans []Span) {
	for _, v := range g.Variables {
		spans = append(spans, Span{v, g.Sites})
	}
	return spans
}
