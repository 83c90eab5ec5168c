package driver

import (
	"bytes"
	"encoding/json"
	"path/filepath"
	"slices"
	"testing"

	"github.com/deep-otd/dotd/data/internal/stages"
)

// fitTwice returns the case's fit. If a part of it can be kept, it wants the same law from a resumed run.
func (c conformanceCase) fitTwice(t *testing.T) *Candidate {
	path := filepath.Join(t.TempDir(), "stages")
	first := must(stages.Open(path, false, nil))
	defer first.Close()
	want := c.fit(first.Attach(t.Context(), ""), t)
	if !slices.Contains(must(first.Kept()), stages.Fit) {
		return want
	}
	second := must(stages.Open(path, true, nil))
	defer second.Close()
	got := c.fit(second.Attach(t.Context(), ""), t)
	if !slices.Contains(second.Reused(), stages.Fit) {
		t.Error("a resumed run does not find its fit again")
	}
	sameLaw := bytes.Equal(must(json.Marshal(got.Best.Dynamics)), must(json.Marshal(want.Best.Dynamics)))
	if !sameLaw || got.Error != want.Error {
		t.Error("a resumed run gives another law")
	}
	return want
}
