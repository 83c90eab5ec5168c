package train

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data"
	"github.com/deep-otd/dotd/data/dynamics"
	"github.com/deep-otd/dotd/data/formats"
	"github.com/deep-otd/dotd/graph"
)

// A model has at most mostLandmarks. In many dimensions landmarkValues of L bound
// them, down to leastLandmarks.
const mostLandmarks, leastLandmarks, landmarkValues = 2048, 64, 1 << 20

// coverage is where a model was trained, and how well.
type coverage struct {
	region     *dynamics.Region // a state outside it is far
	confidence []float64        // [landmarks][Modes], from the networks' errors there
	doubt      []float64        // [Modes]: the validation error over that which confidence implies
}

// cover gives the model its region and its dynamics, from samples of the training and
// the validation snapshots and from the law, if any, that gave their operators. It
// returns the snapshots that are the landmarks.
func (m *Model) cover(metric Scaling, survey, validation *data.Operators, law *dynamics.Dynamics) *data.Operators {
	limit := min(mostLandmarks, max(landmarkValues/(survey.ModeDim*survey.ModeDim), leastLandmarks))
	region, chosen := dynamics.Cover(metric.Mean, metric.Scale, survey.State, validation.State, limit)
	rows := subset(survey, chosen)
	if m.coverage.region = region; law != nil && law.Law.Kind() != "" {
		m.Dynamics = law
	}
	if m.Dynamics == nil || m.Dynamics.Step > 0 {
		jacobian := slices.Clone(rows.Jacobian)
		if rows.Rotation != nil {
			floats.Sub(jacobian, rows.Rotation)
		}
		m.interpolate(rows.Field, jacobian)
	}
	return rows
}

// interpolate gives the model F and L − ΨᵀΨ̇ at its landmarks, as its dynamics if it has no other.
func (m *Model) interpolate(field, jacobian []float64) {
	n, region := m.Network, m.coverage.region
	m.sampled = &dynamics.Interpolation{Landmarks: region, Field: field, Jacobian: jacobian, Consistent: n.StateDim == n.ModeDim && m.Frame == nil && m.Forcing == nil}
	m.Dynamics = cmp.Or(m.Dynamics, m.interpolated())
}

func (m *Model) interpolated() *dynamics.Dynamics {
	return &dynamics.Dynamics{
		StateDim: m.Network.StateDim, ModeDim: m.Network.ModeDim, InputDim: m.Forcing.Dim(),
		Law: dynamics.Tagged{Law: m.sampled}, Region: m.coverage.region.Widened(dynamics.LawReach),
	}
}

// calibrate completes the coverage. Networks fit their training snapshots better
// than others, so confidence is lowered until it matches the validation error.
func (m *Model) calibrate(ctx context.Context, landmarks, validation *data.Operators, threads int) (err error) {
	m.coverage.doubt = slices.Repeat([]float64{1}, m.Modes)
	if m.coverage.confidence, err = m.confidenceFromErrors(landmarks, threads); err != nil || validation.Marched == nil {
		return err
	}
	p, err := m.Predict(ctx, validation.State)
	if err != nil {
		return err
	}
	distance := distances(p.Modes, validation.Marched, validation.ModeDim)
	for mode := range m.Modes {
		slack := 1e-3 * float64(validation.Len) // errors too small to matter decide nothing
		actual, implied := slack, slack
		for i, far := range p.Far {
			if d := distance[i*m.Modes+mode]; !far {
				actual, implied = actual+d*(2-d), implied+1-p.Confidence[i*m.Modes+mode]
			}
		}
		m.coverage.doubt[mode] = max(actual/implied, 1)
	}
	return nil
}

// confidenceFromErrors returns the squared cosine to the marched modes, or,
// without them, a number that falls from 1 as the scaled residual grows.
func (m *Model) confidenceFromErrors(rows *data.Operators, threads int) ([]float64, error) {
	recipe := graph.Prediction{Modes: m.Modes, Agreement: true} // that of Predict, so a GPU compiles no other
	if rows.Marched == nil {
		recipe = m.evaluation(rows)
	}
	p, err := newPredictor(m, recipe, threads)
	if err != nil {
		return nil, err
	}
	defer p.Close()
	out, err := p.run(rows)
	if err != nil {
		return nil, err
	}
	if rows.Marched == nil {
		confidence := out.ofAllModes(graph.OutputResidual)
		for i, residual := range confidence {
			confidence[i] = 1 / (1 + residual)
		}
		return confidence, nil
	}
	confidence := distances(out.ofAllModes(graph.OutputMode), rows.Marched, rows.ModeDim)
	for i, distance := range confidence {
		confidence[i] = (1 - distance) * (1 - distance)
	}
	return confidence, nil
}

// coverageTensors holds the coverage and the dynamics. The latter's JSON may be too
// long for the file's header, so it is padded with spaces and stored as whole numbers.
func (m *Model) coverageTensors() ([]formats.Array, error) {
	c, r, d, e := m.coverage, m.coverage.region, m.Network.StateDim, m.Network.ModeDim
	n := len(r.Points) / d
	tensors := []formats.Array{
		tensor("landmarks.mean", r.Mean, d), tensor("landmarks.scale", r.Scale, d), tensor("landmarks.points", r.Points, n, d),
		tensor("landmarks.confidence", c.confidence, n, m.Modes), tensor("landmarks.doubt", c.doubt, m.Modes),
		tensor("landmarks.reach", []float64{r.Reach}, 1), tensor("skill", []float64{m.skill.Time, m.skill.Miss}, 2),
	}
	if m.sampled != nil {
		if tensors = append(tensors, tensor("landmarks.jacobian", m.sampled.Jacobian, n, e, e)); m.sampled.Field != nil {
			tensors = append(tensors, tensor("landmarks.field", m.sampled.Field, n, d))
		}
		if m.Dynamics.Law.Law == m.sampled {
			return tensors, nil
		}
	}
	text, err := json.Marshal(m.Dynamics)
	words := make([]int64, (len(text)+7)/8)
	_, _ = binary.Decode(append(text, "       "...), binary.LittleEndian, words)
	return append(tensors, formats.Array{Name: "dynamics", Shape: []int{len(words)}, Data: words}), err
}

func (m *Model) readCoverage(file *tensorFile) {
	d, e := m.Network.StateDim, m.Network.ModeDim
	n := max(len(file.tensors["landmarks.points"].Float64s())/d, 1)
	m.coverage = coverage{
		region:     &dynamics.Region{Mean: file.get("landmarks.mean", d), Scale: file.get("landmarks.scale", d), Points: file.get("landmarks.points", n, d)},
		confidence: file.get("landmarks.confidence", n, m.Modes), doubt: file.get("landmarks.doubt", m.Modes),
	}
	m.coverage.region.Reach = floats.Sum(file.get("landmarks.reach", 1))
	if skill := file.tensors["skill"].Float64s(); len(skill) == 2 && finite(skill) {
		m.skill.Time, m.skill.Miss = skill[0], skill[1]
	}
	if words, ok := file.tensors["dynamics"].Data.([]int64); ok {
		text, _ := binary.Append(nil, binary.LittleEndian, words)
		if err := json.Unmarshal(text, &m.Dynamics); err != nil {
			file.fail(err)
		} else if m.Dynamics == nil || m.Dynamics.Law.Law == nil || m.Dynamics.StateDim < d || m.Dynamics.StateDim > d && (m.Frame == nil || m.Dynamics.StateDim-m.Forcing.Dim() > e) || m.Dynamics.InputDim != m.Forcing.Dim() || m.Dynamics.ModeDim != e {
			file.fail("its dynamics do not fit its network")
		}
	}
	if m.Dynamics == nil || m.Dynamics.Step > 0 {
		var field []float64 // version 1 has none
		if _, ok := file.tensors["landmarks.field"]; ok {
			field = file.get("landmarks.field", n, d)
		}
		m.interpolate(field, file.get("landmarks.jacobian", n, e, e))
	}
}
