package judge

import (
	"testing"

	"github.com/deep-otd/dotd/data/internal/note"
)

func TestTheCauseOfAMissReplacesTheReasonOfAnyFamily(t *testing.T) {
	settled, moving := &Move{}, &Move{All: 1, First: 1}
	for name, c := range map[string]struct {
		Locality
		local  bool
		missed float64
		rank   *Move
		want   *note.Kind
	}{
		"a local law":            {Locality{Missed: 0.1, Roughness: 0.2}, true, 0.1, settled, nil},
		"a poor one":             {Locality{Missed: 0.25}, true, 0.25, settled, note.NotLocal},
		"another law that fits":  {Locality{Missed: 0.8}, false, 0.02, settled, nil},
		"a velocity short":       {Locality{Missed: 0.8, Uncarried: "y"}, false, 0.5, settled, note.VelocityMissing},
		"a coarse grid":          {Locality{Missed: 0.8, Uncarried: "y", Roughness: 0.3}, false, 0.5, settled, note.GridTooCoarse},
		"rare snapshots":         {Locality{Missed: 0.8, Leap: 1.3}, false, 0.5, settled, note.SnapshotsFarApart},
		"values in no order":     {Locality{Missed: 1, Roughness: 0.6}, false, 0.5, settled, note.NotQuadratic},
		"a short record":         {Locality{Missed: 0.03, Longer: 4}, true, 0.03, moving, note.RecordSpansTooLittle},
		"noise above the modes":  {Locality{Missed: 0.03, Noisy: true}, true, 0.03, moving, note.NoiseHidesModes},
		"a rank that was chosen": {Locality{Missed: 0.03}, true, 0.03, moving, note.TooFewModes},
	} {
		e := Evidence{Error: c.missed, Locality: &c.Locality, Local: c.local, Climb: &Climb{Rank: c.rank, Lacking: true, Useless: note.NotQuadratic}}
		if got := e.Doubt(); got.Kind != c.want {
			t.Errorf("%s: %q", name, got)
		}
	}
}
