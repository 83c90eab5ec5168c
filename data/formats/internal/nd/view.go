package nd

import "slices"

// view is the Values of an array that is made from others, box by box.
type view struct {
	read64 func(dst []float64, start, count []int) error
	read32 func(dst []float32, start, count []int) error
}

func (v view) Read64(dst []float64, start, count []int) error { return v.read64(dst, start, count) }
func (v view) Read32(dst []float32, start, count []int) error { return v.read32(dst, start, count) }

// derived returns a variable like v with other values, and the same done to its imaginary part.
func derived(v *Var, shape []int, values view, again func(*Var) *Var) *Var {
	result := *v
	result.Shape, result.Values, result.ColumnMajor = shape, values, false
	if v.Imaginary != nil {
		result.Imaginary = again(v.Imaginary)
	}
	return &result
}

// Slice returns the part of v at one index of an axis, without that axis.
func Slice(v *Var, axis, index int) *Var {
	shape := slices.Delete(slices.Clone(v.Shape), axis, axis+1)
	result := derived(v, shape, view{sliceOf[float64](v, axis, index), sliceOf[float32](v, axis, index)}, func(v *Var) *Var { return Slice(v, axis, index) })
	if result.Columns, result.Unlimited = nil, v.Unlimited && axis > 0; v.Axes != nil {
		result.Axes = slices.Delete(slices.Clone(v.Axes), axis, axis+1)
	}
	return result
}

func sliceOf[T Float](v *Var, axis, index int) func([]T, []int, []int) error {
	return func(dst []T, start, count []int) error {
		return ReadBox(v, dst, slices.Insert(slices.Clone(start), axis, index), slices.Insert(slices.Clone(count), axis, 1), 0)
	}
}

// Take returns the part of v at some indices of an axis.
func Take(v *Var, axis int, indices []int) *Var {
	shape := slices.Clone(v.Shape)
	shape[axis] = len(indices)
	return derived(v, shape, view{takeOf[float64](v, axis, indices), takeOf[float32](v, axis, indices)}, func(v *Var) *Var { return Take(v, axis, indices) })
}

func takeOf[T Float](v *Var, axis int, indices []int) func([]T, []int, []int) error {
	return func(dst []T, start, count []int) error {
		wanted, outer, inner := indices[start[axis]:][:count[axis]], Size(count[:axis]), Size(count[axis+1:])
		start, count = slices.Clone(start), slices.Clone(count)
		for done := 0; done < len(wanted); done += count[axis] {
			for start[axis], count[axis] = wanted[done], 1; done+count[axis] < len(wanted) && wanted[done+count[axis]] == wanted[done]+count[axis]; {
				count[axis]++
			}
			box := make([]T, Size(count))
			if err := ReadBox(v, box, start, count, 0); err != nil {
				return err
			}
			for i := range outer {
				copy(dst[(i*len(wanted)+done)*inner:], box[i*count[axis]*inner:][:count[axis]*inner])
			}
		}
		return nil
	}
}

// Stack returns arrays of one shape as one, with a first axis that counts them.
func Stack(members []*Var) *Var {
	shape := append([]int{len(members)}, members[0].Shape...)
	values := view{stackOf[float64](members), stackOf[float32](members)}
	result := derived(members[0], shape, values, func(*Var) *Var { return Stack(imaginaryParts(members)) })
	result.Single = allSingle(members)
	return result
}

func imaginaryParts(members []*Var) []*Var {
	parts := make([]*Var, len(members))
	for i, m := range members {
		parts[i] = m.Imaginary
	}
	return parts
}

func allSingle(members []*Var) bool {
	return !slices.ContainsFunc(members, func(m *Var) bool { return !m.Single })
}

func stackOf[T Float](members []*Var) func([]T, []int, []int) error {
	return func(dst []T, start, count []int) error {
		size := Size(count[1:])
		for i, m := range members[start[0]:][:count[0]] {
			if err := ReadBox(m, dst[i*size:(i+1)*size], start[1:], count[1:], 0); err != nil {
				return err
			}
		}
		return nil
	}
}

// Head returns the first values of a vector.
func Head(v *Var, n int) *Var {
	head := *v
	head.Shape = []int{n}
	return &head
}

// Concat returns arrays as one that differ only in their length along an axis.
func Concat(members []*Var, axis int) *Var {
	ends := make([]int, len(members))
	shape := slices.Clone(members[0].Shape)
	shape[axis] = 0
	for i, m := range members {
		shape[axis] += m.Shape[axis]
		ends[i] = shape[axis]
	}
	values := view{concatOf[float64](members, ends, axis), concatOf[float32](members, ends, axis)}
	result := derived(members[0], shape, values, func(*Var) *Var { return Concat(imaginaryParts(members), axis) })
	result.Single = allSingle(members)
	return result
}

func concatOf[T Float](members []*Var, ends []int, axis int) func([]T, []int, []int) error {
	return func(dst []T, start, count []int) error {
		from, length := start[axis], count[axis]
		outer, inner := Size(count[:axis]), Size(count[axis+1:])
		start, count = slices.Clone(start), slices.Clone(count)
		for done := 0; done < length; done += count[axis] {
			i, _ := slices.BinarySearch(ends, from+done+1)
			start[axis] = from + done - (ends[i] - members[i].Shape[axis])
			count[axis] = min(length-done, ends[i]-from-done)
			box := dst[done*inner:][:Size(count[axis:])]
			if outer > 1 {
				box = make([]T, Size(count))
			}
			if err := ReadBox(members[i], box, start, count, 0); err != nil {
				return err
			}
			for k := 0; outer > 1 && k < outer; k++ {
				copy(dst[(k*length+done)*inner:], box[k*count[axis]*inner:][:count[axis]*inner])
			}
		}
		return nil
	}
}

// Deferred returns an array like v that holds no file open. For each read, visit lends it one that does.
func Deferred(v *Var, visit func(use func(*Var) error) error) *Var {
	return derived(v, v.Shape, view{deferredOf[float64](visit), deferredOf[float32](visit)}, func(imaginary *Var) *Var {
		return Deferred(imaginary, func(use func(*Var) error) error {
			return visit(func(open *Var) error { return use(open.Imaginary) })
		})
	})
}

func deferredOf[T Float](visit func(func(*Var) error) error) func([]T, []int, []int) error {
	return func(dst []T, start, count []int) error {
		return visit(func(open *Var) error { return ReadBox(open, dst, start, count, 0) })
	}
}

// SetComplex gives v the values of an array that has one more axis, of 2, which varies fastest.
func SetComplex(v *Var, pairs Values) {
	whole, axis := &Var{Shape: append(slices.Clone(v.Shape), 2), ColumnMajor: v.ColumnMajor, Values: pairs}, len(v.Shape)
	if v.ColumnMajor {
		whole.Shape, axis = append([]int{2}, v.Shape...), 0
	}
	v.Values, v.ColumnMajor = Slice(whole, axis, 0).Values, false
	imaginary := *v
	imaginary.Values = Slice(whole, axis, 1).Values
	v.Imaginary = &imaginary
}
