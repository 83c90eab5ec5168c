package data

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"runtime/debug"

	"github.com/deep-otd/dotd/data/internal/driver"
	"github.com/deep-otd/dotd/data/internal/stages"
)

// Stages is a file in which a preparation keeps its dear results as it goes, so that one which
// is interrupted, or killed, can be resumed. A result serves only the same data and settings
// under the same build of the program.
type Stages struct{ journal *stages.Journal }

// OpenStages returns the stages at a path, where there need be no file yet. Without resume,
// those of an earlier run stay there unused. All processes of a team, which may be nil, must call it.
func OpenStages(path string, resume bool, team Team) (*Stages, error) {
	journal, err := stages.Open(path, resume, team)
	if err != nil {
		return nil, err
	}
	return &Stages{journal}, nil
}

// Attach returns a context under which a preparation uses s.
func (s *Stages) Attach(ctx context.Context) context.Context { return s.journal.Attach(ctx, program()) }

// Kept names the stages of which the file holds something, as in "the POD". A file that cannot be
// written does not stop a preparation; the error then tells why it took no more.
func (s *Stages) Kept() ([]string, error) {
	kept, err := s.journal.Kept()
	return namesOf(kept), err
}

// Reused names the stages of which something was taken from the file.
func (s *Stages) Reused() []string { return namesOf(s.journal.Reused()) }

// Close leaves the file for a later run.
func (s *Stages) Close() error { return s.journal.Close() }

// Remove is Close, and deletes the file. One process of a team calls it.
func (s *Stages) Remove() error { return s.journal.Remove() }

func namesOf(list []stages.Stage) (names []string) {
	for _, stage := range list {
		names = append(names, string(stage))
	}
	return names
}

// program tells builds apart. One from a changed working copy has no version of its own, but nearly always another size.
func program() string {
	var size int64
	path, _ := os.Executable() // Stat then fails
	if info, err := os.Stat(path); err == nil {
		size = info.Size()
	}
	build, _ := debug.ReadBuildInfo()
	return fmt.Sprint(size, build)
}

// stagesOf returns a context whose stages depend on what the values of the snapshots do not tell.
func stagesOf(ctx context.Context, states driver.States, s Settings) (context.Context, error) {
	if !stages.Active(ctx) {
		return ctx, nil
	}
	s.Threads = 0
	settings, err := json.Marshal(s)
	if err != nil {
		settings = fmt.Append(nil, s) // an infinite transient; the stages then serve no other run
	}
	ctx = stages.Given(ctx, settings, s.Solver) // which is code, so that nothing is kept under one
	if states.Reduction == nil || len(states.Runs) == 0 {
		return ctx, nil
	}
	mesh, err := states.Runs[0].Mesh.MarshalBinary()
	return stages.Given(ctx, states.Reduction, states.Runs[0].Shape, mesh), err
}
