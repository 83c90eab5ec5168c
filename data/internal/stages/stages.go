// Package stages keeps the dear results of a preparation in a file, so that an interrupted
// one need not find them again.
//
// A resumed preparation walks the whole way once more, and Keep answers from the file wherever
// it can. A result is filed under a digest of all that it was computed from, so that none
// serves other data, other settings or another program, and the order of the calls is free.
package stages

import (
	"context"
	"reflect"
	"time"
)

// Stage is a kind of result, in the words that the user is told.
type Stage string

// The stages.
const (
	POD      Stage = "the POD"
	Fit      Stage = "the fit"
	Marching Stage = "the marching"
)

type contextKey struct{}

// scope is a Journal, with a digest of what all its keys depend on.
type scope struct {
	*Journal
	given digest
}

// Attach returns a context under which Keep uses j. Nothing is shared between two programs.
func (j *Journal) Attach(ctx context.Context, program string) context.Context {
	return Given(context.WithValue(ctx, contextKey{}, &scope{Journal: j}), program)
}

func scopeOf(ctx context.Context) *scope {
	s, _ := ctx.Value(contextKey{}).(*scope)
	return s
}

// Active reports whether Keep does more than compute.
func Active(ctx context.Context) bool { return scopeOf(ctx) != nil }

// Given returns a context whose stages also depend on some inputs. If those are not plain
// data, nothing is kept under it.
func Given(ctx context.Context, inputs ...any) context.Context {
	outer := scopeOf(ctx)
	if outer == nil {
		return ctx
	}
	inner := &scope{outer.Journal, outer.given}
	if err := inner.given.add(inputs); err != nil {
		inner = nil
	}
	return context.WithValue(ctx, contextKey{}, inner)
}

// Keep returns the result that an earlier run found from the same inputs, or else computes it
// and keeps it. Both must be plain data: numbers, strings, registered laws, and the slices,
// pointers and exported fields that lead to them. Whatever is not, such as a function, is
// computed each time.
//
// inputs is called before compute only if the file holds such a stage, and else after it,
// so compute must not change them. All processes of a team get the same answer.
func Keep[T any](ctx context.Context, stage Stage, inputs func() ([]any, error), compute func() (T, error)) (result T, err error) {
	s := scopeOf(ctx)
	if s == nil {
		return compute()
	}
	if s.holds(stage) {
		values, err := inputs()
		if err != nil {
			return result, err
		}
		if key, plain := s.key(stage, values); plain && s.has(key) {
			err := s.read(key, reflect.ValueOf(&result).Elem())
			return result, err
		}
	}
	began := time.Now()
	result, err = compute()
	if err != nil {
		return result, err
	}
	took := time.Since(began)
	values, err := inputs()
	if err != nil {
		return result, err
	}
	value := reflect.ValueOf(&result).Elem()
	if size, worthIt := s.weigh(value, took); worthIt {
		if key, plain := s.key(stage, values); plain {
			s.write(stage, key, value, size)
		}
	}
	return result, nil
}

// From returns the inputs of a stage that are at hand.
func From(inputs ...any) func() ([]any, error) {
	return func() ([]any, error) { return inputs, nil }
}

func (s *scope) key(stage Stage, inputs []any) (key uint64, plain bool) {
	d := s.given
	err := d.add(append([]any{stage}, inputs...))
	return d.sum(), err == nil
}
