// Package input marks the errors that the user must mend: a bad file, flag or
// setting, as opposed to a failure of the program or the machine. It also refuses
// what is too large for the memory at hand.
package input

import (
	"errors"
	"fmt"
)

// Err matches, under errors.Is, every error that the user must mend.
var Err = errors.New("bad input")

// Errorf formats like fmt.Errorf and marks the result as matching Err.
// The message names the cause and then the cure.
func Errorf(format string, args ...any) error {
	return marked{fmt.Errorf(format, args...)}
}

type marked struct{ error }

func (m marked) Unwrap() error      { return m.error }
func (marked) Is(target error) bool { return target == Err }
