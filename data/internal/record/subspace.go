package record

import (
	"context"

	"github.com/deep-otd/dotd/data/internal/job"
	"github.com/deep-otd/dotd/data/internal/note"
	"github.com/deep-otd/dotd/data/internal/subspace"
)

// narrow turns a table to its principal axes, if it has more columns than directions and a law is to be fitted.
func (r *Record) narrow(ctx context.Context) error {
	table, s := r.Series, r.Settings
	if s.Fit == job.FitPaper || table.Angles != nil {
		return nil
	}
	copies := max(s.Embed, 1)
	modes, err := s.ModesIn(table.Dim * copies)
	if err != nil {
		return nil // a delay embedding may yet make room for them
	}
	r.Subspace, err = subspace.Find(ctx, table, (modes+copies-1)/copies, s.Threads)
	if r.Subspace == nil {
		return err
	}
	r.Table = table
	r.Series = r.Subspace.Project(table)
	r.Series.Notes.Add(note.FewDirections, table.Dim, r.Subspace.Rank)
	return nil
}
