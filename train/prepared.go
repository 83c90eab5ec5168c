package train

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/store"
)

// PreparedSuffix, after the name of a checkpoint of Learn, names the store of what was prepared.
// A run resumes from that, so another release or device need not prepare the same way.
const PreparedSuffix = ".prepared"

// prepareFunc finds the operators of some runs.
type prepareFunc func(context.Context) (*data.Operators, error)

// learn trains on what prepare gives, or on what it gave to the run that is resumed.
func (s Settings) learn(ctx context.Context, runs []*formats.Run, prepare prepareFunc) (*Result, error) {
	if err := s.checkMemoryAhead(runs); err != nil {
		return nil, err
	}
	ops, err := s.keptOperators(ctx, runs)
	if err == nil && ops == nil {
		ops, err = s.prepareOnDevice(ctx, prepare)
	}
	if err != nil {
		return nil, err
	}
	return Fit(ctx, ops, s)
}

// keptOperators notes the origin of a run that has a checkpoint. If the run is resumed, it refuses
// another origin, and returns the operators that were kept. They are nil if they must be prepared.
func (s *Settings) keptOperators(ctx context.Context, runs []*formats.Run) (*data.Operators, error) {
	if err := s.Check(); err != nil || s.Checkpoint == "" {
		return nil, err
	}
	var err error
	if s.origin, err = s.originOf(ctx, runs); err != nil || !s.resumes() {
		return nil, err
	}
	var c checkpoint
	if _, err := checkpointFile.read(s.Checkpoint, &c); err != nil || c.Origin == nil {
		return nil, err
	}
	if changes := c.Origin.differences(s.origin); changes != nil {
		return nil, s.refusal(changes...)
	}
	var ops *data.Operators
	if hash, err := hashFile(s.Checkpoint + PreparedSuffix); err == nil && hash == c.Prepared {
		ops, _ = store.ReadLean(s.Checkpoint + PreparedSuffix) // what cannot be read is prepared again
	}
	if missing, err := s.crew().any(ops == nil); err != nil || missing {
		return nil, err
	}
	s.preparedHash = c.Prepared
	ops.Settings.Threads = s.preparation().Threads
	return ops, nil
}

// stagePrepared writes the operators under a hidden name, once in a run, and returns that name.
// It is empty if there is nothing to keep, or no room: the checkpoint alone is still worth having.
func (l *learner) stagePrepared() (staged string) {
	ops := l.source.Outline()
	lawIsCode := ops.FromSolver || ops.Dynamics != nil && ops.Dynamics.Law.Kind() == "" // no file holds it
	if l.origin == nil || l.preparedHash != "" || l.unkept || lawIsCode {
		return ""
	}
	staged = filepath.Join(filepath.Dir(l.Checkpoint), fmt.Sprintf(".%.50s.%.8s.tmp", filepath.Base(l.Checkpoint)+PreparedSuffix, rand.Text()))
	err := store.Write(staged, ops)
	if err == nil {
		l.preparedHash, err = hashFile(staged)
	}
	if err != nil {
		_ = os.Remove(staged) // it may not be there
		l.unkept = true
		l.notes = append(l.notes, "What was prepared could not be written beside the checkpoint, so a resumed run prepares it again.")
		return ""
	}
	return staged
}

func hashFile(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, file); err != nil {
		return "", err
	}
	return fmt.Sprintf("%x", hash.Sum(nil)), nil
}
