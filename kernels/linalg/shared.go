package linalg

import (
	"context"
	"errors"
)

// Team is a set of processes that all make the same calls, as data.Team is.
type Team interface {
	Rank() int
	Size() int
	// Sum replaces values by their sum over all processes.
	Sum(values []float64) error
}

// Shared is a Device whose Cholesky and Solve are divided among a team, which may be nil.
// Each process gives the same matrices, one call at a time, and gets the same bits.
type Shared struct {
	Device
	Team Team
}

// Processes own panels of this many columns in turn: enough for fast products, and few
// enough that the others wait little while one is factorised.
const panelWidth = 4 * leafSide

// Cholesky is Device.Cholesky. The owner of a panel factorises it and sends it to
// all, and each then updates its own later panels.
func (s Shared) Cholesky(ctx context.Context, a Matrix) error {
	if s.Team == nil {
		return s.Device.Cholesky(ctx, a)
	}
	mustMatch(a.Rows == a.Cols && a.ColStep == 1)
	n := a.Rows
	owns := func(column int) bool { return column/panelWidth%s.Team.Size() == s.Team.Rank() }
	room := make([]float64, n*min(n, panelWidth)+1)
	for from := 0; from < n; from += panelWidth {
		width := min(panelWidth, n-from)
		here, message := a.Band(from, n).Columns(from, from+width), room[:(n-from)*width+1]
		panel, failed := Of(message[1:], width), &message[0]
		if clear(message); owns(from) {
			setLower(panel, here)
			if err := s.factorisePanel(ctx, panel); errors.Is(err, ErrNotPositive) {
				*failed = 1
			} else if err != nil {
				return err
			}
		}
		if err := s.Team.Sum(message); err != nil {
			return err
		} else if *failed != 0 {
			return ErrNotPositive
		}
		setLower(here, panel)
		for j := from + width; j < n; j += panelWidth {
			if !owns(j) {
				continue
			}
			end := min(j+panelWidth, n)
			beside := panel.Band(j-from, end-from)
			err := s.multiply(ctx, product{c: a.diagonal(j, end), a: beside, b: beside.T(), subtract: true, lower: true})
			if err = errors.Join(err, s.MulSub(ctx, a.Band(end, n).Columns(j, end), panel.Band(end-from, n-from), beside.T())); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d Device) factorisePanel(ctx context.Context, panel Matrix) error {
	top := panel.Band(0, panel.Cols)
	if err := d.Cholesky(ctx, top); err != nil {
		return err
	}
	return d.SolveLower(ctx, top, panel.Band(panel.Cols, panel.Rows).T())
}

// setLower copies what lies on and below the diagonal.
func setLower(dst, src Matrix) {
	for i := range dst.Rows {
		copy(dst.Row(i)[:min(i+1, dst.Cols)], src.Row(i))
	}
}

// Solve is Device.Solve, with each process taking some columns of b.
func (s Shared) Solve(ctx context.Context, l, b Matrix) error {
	if s.Team == nil {
		return s.Device.Solve(ctx, l, b)
	}
	from, to := b.Cols*s.Team.Rank()/s.Team.Size(), b.Cols*(s.Team.Rank()+1)/s.Team.Size()
	all := New(b.Rows, b.Cols)
	all.Columns(from, to).Set(b.Columns(from, to))
	if err := s.Device.Solve(ctx, l, all.Columns(from, to)); err != nil {
		return err
	}
	err := s.Team.Sum(all.Data)
	b.Set(all)
	return err
}
