package train

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/kernels"
)

var checkpointFile = fileKind{"checkpoint", 1, "restore a copy, or remove it to start again"}

// preparation is raised by each release whose operators differ for the same snapshots.
// A hash cannot tell whether a checkpoint of another one is of the same data.
const preparation, changedData = 1, "the data, or how it is prepared, has changed"

// checkpoint describes a run between two ticks. The shuffle is a function of
// the seed and the step, so it has no state of its own.
type checkpoint struct {
	Data     string         `json:"data"` // a hash of the operators
	Settings map[string]any `json:"settings"`
	Stage    int            `json:"stage"`
	Step     int            `json:"step"`
	Workers  int            `json:"workers"` // those with Adam's moments in the file
	Curves   []Curve        `json:"curves"`

	Preparation int  `json:"preparation"`
	OnGPU       bool `json:"prepared_on_gpu,omitempty"`
	Together    bool `json:"together,omitempty"` // Stage counts passes of all modes
}

// preparedOtherwise reports whether the same snapshots may have given other operators to c's run.
func (s Settings) preparedOtherwise(c checkpoint) bool {
	return c.Preparation != preparation || c.OnGPU || s.preparedOnGPU
}

// begin resumes from the checkpoint, if that is wanted and there is one.
func (l *learner) begin(ctx context.Context) (err error) {
	l.saved = time.Now()
	if l.Checkpoint == "" {
		if l.Resume {
			return input.Errorf("there is nothing to resume from: name the checkpoint")
		}
		return nil
	}
	if l.crew().leads() { // the others read only their shards
		if l.fingerprint, err = fingerprint(ctx, l.source); err != nil {
			return err
		}
	}
	if _, err := os.Stat(l.Checkpoint); !l.Resume || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return l.restore()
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
	return checkpointFile.write(l.Checkpoint, checkpoint{l.fingerprint, l.binding(), l.stage, l.step, len(workers), l.curves, preparation, l.preparedOnGPU, l.together}, tensors)
}

func (l *learner) restore() error {
	c := checkpoint{Settings: map[string]any{}}
	file, err := checkpointFile.read(l.Checkpoint, &c)
	if err != nil {
		return err
	}
	if !l.crew().leads() {
		l.fingerprint = c.Data
	}
	earlier := l.preparedOtherwise(c) && len(file.tensors["weights"].Float64s()) == len(l.model.Weights)
	if earlier {
		c.Settings["synthetic"] = float64(l.Synthetic)
	}
	changes := differences(c.Settings, l.binding())
	if c.Data != l.fingerprint && !earlier {
		changes = slices.Insert(changes, 0, changedData)
	}
	if changes != nil {
		return l.refusal(changes...)
	}
	l.together = c.Together && l.Order == OrderSequential
	s, unfinished := l.stageAt(max(c.Stage, 0))
	if c.Stage < 0 || c.Step < 0 || c.Step%tick != 0 || len(c.Curves) < c.Workers || unfinished && c.Workers != len(s.groups) {
		file.fail("its place in the run is impossible")
	}
	l.stage, l.step, l.curves = c.Stage, c.Step, c.Curves
	copy(l.model.Weights, file.get("weights", len(l.model.Weights)))
	if c.Data != l.fingerprint && file.err == nil {
		file.err = l.checkLoss()
	}
	if !unfinished {
		l.notes = append(l.notes, "The checkpoint holds a finished run, so no more steps were taken.")
		return file.err
	}
	for i, g := range s.groups {
		size := g.count * l.model.Network.WeightCount()
		l.resumed = append(l.resumed, kernels.State{
			Mean: file.get(fmt.Sprint("mean", i), size), Variance: file.get(fmt.Sprint("variance", i), size), Steps: c.Step,
		})
	}
	l.notes = append(l.notes, fmt.Sprintf("Training resumed at step %d of %s.", c.Step, s.name()))
	return file.err
}

func (l *learner) refusal(changes ...string) error {
	return input.Errorf("cannot resume from %s: %s; repeat the run as it was begun, or start a new one", l.Checkpoint, strings.Join(changes, "; "))
}

// withEarlierChoices fills in, from a checkpoint of another preparation, the settings
// that are chosen from the operators.
func (s Settings) withEarlierChoices() Settings {
	var c struct {
		checkpoint
		Settings Settings `json:"settings"`
	}
	if s.Resume {
		if _, err := checkpointFile.read(s.Checkpoint, &c); err == nil && s.preparedOtherwise(c.checkpoint) {
			s.Synthetic, s.Steps, s.Rate = cmp.Or(s.Synthetic, c.Settings.Synthetic), cmp.Or(s.Steps, c.Settings.Steps), cmp.Or(s.Rate, c.Settings.Rate)
		}
	}
	return s
}

// checkLoss refuses restored networks that fit the operators much worse than they did when last watched.
func (l *learner) checkLoss() error {
	const muchWorse, negligible = 3, 1e-3
	curves := l.curves
	for i := 0; len(curves) > 0 && i <= min(l.stage, len(l.curves)); i++ {
		s, _ := l.stageAt(i)
		for _, g := range s.groups[:min(len(s.groups), len(curves))] {
			w, watched := &worker{group: g, model: l.model}, curves[0].Train
			if curves = curves[1:]; len(watched) == 0 || len(curves) >= l.model.freeModes() { // or a later pass has replaced it
				continue
			}
			loss, err := 0.0, l.open(w, s)
			if err == nil {
				err = w.engine.SetState(kernels.State{Weights: w.weights()})
			}
			if err == nil {
				loss, err = w.loss(l.probe)
			}
			if closeWorkers([]*worker{w}); err != nil || loss > muchWorse*watched[len(watched)-1]+negligible {
				return cmp.Or(err, l.refusal(changedData))
			}
		}
	}
	l.notes = append(l.notes, "The checkpoint is from a release or a device that prepared the data differently; its networks fit the data as they did then.")
	return nil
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
		_, known := before[key] // a setting newer than the checkpoint may be left at zero
		if !reflect.DeepEqual(before[key], decoded[key]) && (known || !reflect.ValueOf(decoded[key]).IsZero()) {
			changes = append(changes, strings.ReplaceAll(fmt.Sprintf("%s was %v and is now %v", key, before[key], decoded[key]), "<nil>", "unset"))
		}
	}
	return changes
}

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
