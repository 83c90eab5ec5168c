package enginetest

import (
	"errors"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/graph"
	"github.com/deep-otd/dotd/kernels"
)

// Shared returns engines that hold one half of their table, the first or the
// second, and share each step with a partner that holds the other, as two
// processes do. Both must be a kernels.Sharder.
func Shared(open, partner Open, half int) Open {
	return func(recipe graph.Recipe, dtype graph.Dtype) (kernels.Engine, error) {
		own, err := open(recipe, dtype)
		if err != nil {
			return nil, err
		}
		other, err := partner(recipe, dtype)
		if err != nil {
			return nil, errors.Join(err, own.Close())
		}
		p := &pair{Engine: own, half: half}
		p.sides[half], p.sides[1-half] = own, other
		return p, nil
	}
}

type pair struct {
	kernels.Engine
	half  int
	sides [2]kernels.Engine
	mail  [2]chan []float64 // from each side; closed when its call ends
}

var errPartner = errors.New("the other process stopped")

func (p *pair) both(do func(side int, engine kernels.Engine) error) error {
	p.mail = [2]chan []float64{make(chan []float64, 2), make(chan []float64, 2)}
	var failures [2]error
	var group sync.WaitGroup
	for side, engine := range p.sides {
		group.Go(func() {
			defer close(p.mail[side])
			if err := do(side, engine); !errors.Is(err, errPartner) {
				failures[side] = err
			}
		})
	}
	group.Wait()
	return errors.Join(failures[:]...)
}

func (p *pair) Load(rows []float64) error {
	width := p.Layout().RowWidth
	bounds := []int{0, len(rows) / width / 2, len(rows) / width}
	return p.both(func(side int, engine kernels.Engine) error {
		engine.(kernels.Sharder).SetShard(kernels.Shard{First: bounds[side], Total: bounds[2], Sum: func(values []float64) error {
			p.mail[side] <- slices.Clone(values)
			theirs, sent := <-p.mail[1-side]
			if !sent {
				return errPartner
			}
			floats.Add(values, theirs)
			return nil
		}})
		return engine.Load(rows[bounds[side]*width : bounds[side+1]*width])
	})
}

// Train leaves the partner with the very same weights, as processes of one kind have.
func (p *pair) Train(steps []kernels.Step) error {
	if err := p.both(func(_ int, engine kernels.Engine) error { return engine.Train(steps) }); err != nil {
		return err
	}
	state, err := p.State()
	if err != nil {
		return err
	}
	return p.sides[1-p.half].SetState(state)
}

func (p *pair) Gradient(step kernels.Step, dst []float64) error {
	return p.both(func(side int, engine kernels.Engine) error {
		if side != p.half {
			return engine.Gradient(step, make([]float64, len(dst)))
		}
		return engine.Gradient(step, dst)
	})
}

func (p *pair) SetState(state kernels.State) error {
	return errors.Join(p.sides[0].SetState(state), p.sides[1].SetState(state))
}

func (p *pair) Close() error { return errors.Join(p.sides[0].Close(), p.sides[1].Close()) }
