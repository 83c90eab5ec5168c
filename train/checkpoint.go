package train

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/store"
)

// Version 2 added the origin, the choices and the store of what was prepared.
var checkpointFile = fileKind{"checkpoint", 2, "restore a copy, or remove it to start again"}

// preparation is raised by each release whose operators differ for the same snapshots. It serves
// callers of Fit who prepare by themselves, for whom a hash cannot tell that from other data.
const preparation = 2

// checkpoint describes a run between two ticks. The shuffle is a function of
// the seed and the step, so it has no state of its own.
type checkpoint struct {
	Data     string         `json:"data"` // a hash of the operators
	Settings map[string]any `json:"settings"`
	Stage    int            `json:"stage"`
	Step     int            `json:"step"`
	Workers  int            `json:"workers"` // those with Adam's moments in the file
	Curves   []Curve        `json:"curves"`
	Together bool           `json:"together,omitempty"` // Stage counts passes of all modes

	Chosen *choices `json:"chosen"` // zero where the setting was asked for
	Notes  []string `json:"notes"`  // on those choices

	Preparation int     `json:"preparation"`
	Origin      *origin `json:"origin,omitempty"`   // of a run of Learn
	Prepared    string  `json:"prepared,omitempty"` // a hash of the file with PreparedSuffix
}

// choices are the settings that trials on the operators decide, unless they are asked for.
type choices struct {
	Synthetic int     `json:"synthetic"`
	Steps     int     `json:"steps"`
	Rate      float64 `json:"rate"`
}

func (l *learner) chosen() *choices {
	c := new(choices)
	if l.asked.Synthetic == 0 {
		c.Synthetic = l.Synthetic
	}
	if l.asked.Steps == 0 {
		c.Steps = l.Steps
	}
	if l.asked.Rate == 0 {
		c.Rate = l.Rate
	}
	return c
}

func (l *learner) save(workers []*worker) error {
	defer func() { l.saved = time.Now() }()
	if l.Checkpoint == "" || !l.crew().leads() {
		return nil
	}
	weights := slices.Clone(l.model.Weights) // the model stays as the other processes hold it
	tensors := []formats.Array{tensor("weights", weights, len(weights))}
	for i, w := range workers {
		state, err := finiteState(w.engine)
		if err != nil {
			return err
		}
		copy(weights[w.first*l.model.Network.WeightCount():], state.Weights)
		tensors = append(tensors,
			tensor(fmt.Sprint("mean", i), state.Mean, len(state.Mean)),
			tensor(fmt.Sprint("variance", i), state.Variance, len(state.Variance)))
	}
	if err := makeFolder(filepath.Dir(l.Checkpoint)); err != nil {
		return err
	}
	// The operators take their place last, so that a failure leaves an old checkpoint with its own.
	staged := l.stagePrepared()
	defer os.Remove(staged) // gone already after a rename
	c := checkpoint{
		Data: l.fingerprint, Settings: l.binding(), Stage: l.stage, Step: l.step, Workers: len(workers), Curves: l.curves, Together: l.together,
		Chosen: l.chosen(), Notes: l.choiceNotes, Preparation: preparation, Origin: l.origin, Prepared: l.preparedHash,
	}
	if err := checkpointFile.write(l.Checkpoint, c, tensors); err != nil || staged == "" {
		return err
	}
	return os.Rename(staged, l.Checkpoint+PreparedSuffix)
}

// binding returns the settings that a resumed run must repeat. It may move to
// another machine.
func (l *learner) binding() map[string]any {
	settings := flatten(l.Settings)
	delete(settings, "threads")
	delete(settings, "device")
	delete(settings, "tf32")
	return settings
}

// flatten merges the JSON forms of structs; later ones win.
func flatten(structs ...any) map[string]any {
	merged := map[string]any{}
	for _, s := range structs {
		text, _ := json.Marshal(s) // settings that were checked hold no NaN
		var fields map[string]json.RawMessage
		_ = json.Unmarshal(text, &fields)
		for key, value := range fields {
			merged[key] = value
		}
	}
	return merged
}

func differences(before, now map[string]any) (changes []string) {
	var decoded map[string]any // as now would come out of a file
	text, _ := json.Marshal(now)
	_ = json.Unmarshal(text, &decoded)
	keys := maps.Clone(decoded)
	maps.Copy(keys, before)
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		bothUnset := isUnset(before[key]) && isUnset(decoded[key]) // as a setting newer than the checkpoint may be
		if !reflect.DeepEqual(before[key], decoded[key]) && !bothUnset {
			changes = append(changes, strings.ReplaceAll(fmt.Sprintf("%s was %v and is now %v", key, before[key], decoded[key]), "<nil>", "unset"))
		}
	}
	return changes
}

func isUnset(setting any) bool { return setting == nil || reflect.ValueOf(setting).IsZero() }

// fingerprint hashes all that training reads, or else the dynamics that it is made from.
func fingerprint(ctx context.Context, src *store.Store) (string, error) {
	hash, ops := sha256.New(), src.Outline()
	fmt.Fprint(hash, ops.StateDim, ops.ModeDim, ops.Modes, ops.Split)
	if src.Lean() {
		src = src.Labels()
		_ = json.NewEncoder(hash).Encode(ops.Dynamics) // its arrays are text, so it cannot fail
	}
	err := eachBlock(ctx, src, func(_ int, rows *data.Operators) error {
		return binary.Write(hash, binary.LittleEndian, slices.Concat(rows.State, rows.Field, rows.Jacobian, rows.Rotation, rows.Marched))
	})
	return fmt.Sprintf("%x", hash.Sum(nil)), err
}
