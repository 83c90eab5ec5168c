package main

import "log"

// streams is the number of vectors in flight: one for each of a large core's four vector units.
const streams = 4

// stream is the registers in which one vector goes through a function.
type stream struct {
	x, y, a, b, c vec
	offset        int // in the arrays
}

const streamRegisters = 5

type step func(s stream)

// sweep is a routine that takes N bytes of some arrays through steps.
type sweep struct {
	*routine
	arrays    []register
	constants int
}

func (t target) sweep(name string, steps func(w *sweep) []step) string {
	return t.write(name, func(r *routine) {
		w := &sweep{routine: r}
		w.interleave(steps(w))
	})
}

// interleave has several vectors take each step in turn, since a step waits for the one before.
func (w *sweep) interleave(steps []step) {
	left := w.load("N")
	for _, count := range []int{streams, 1} {
		w.inGroups("streams", left, count*vectorBytes, func() {
			for _, step := range steps {
				for i := range count {
					v := vec(streamRegisters * i)
					step(stream{v, v + 1, v + 2, v + 3, v + 4, i * vectorBytes})
				}
			}
			for _, array := range w.arrays {
				w.skip(array, count*vectorBytes)
			}
		})
	}
}

// array is a pointer that moves with the sweep.
type array struct {
	target
	pointer register
}

func (w *sweep) array(name string) array {
	pointer := w.load(name)
	w.arrays = append(w.arrays, pointer)
	return array{w.target, pointer}
}

func (a array) get(s stream, to vec)   { a.read(a.pointer, s.offset, to) }
func (a array) put(s stream, from vec) { a.store(a.pointer, s.offset, from) }

// reserve hands out the registers that the streams leave.
func (w *sweep) reserve() vec {
	next := streams*streamRegisters + w.constants
	if next == vectorRegisters {
		log.Fatal("a routine needs too many constants")
	}
	w.constants++
	return vec(next)
}

func (w *sweep) constant(x float64) vec { return w.fill(w.reserve(), x) }
func (w *sweep) given(entry int) vec    { return w.factor(w.reserve(), entry) }
