package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"image/color"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
)

type report struct {
	Processor string            `json:"processor"`
	Go        string            `json:"go"`
	Peers     map[string]string `json:"peers"`
	Outcomes  []outcome         `json:"cases"`
}

// columns are the peers as shown; one stands for all whose names start with it.
var columns = []string{"JAX", "PyTorch eager", "torch.compile", "stock Gorgonia"}

// best returns the fastest of the peers whose names start with prefix.
func (o outcome) best(prefix string) (fastest entry, ok bool) {
	for _, e := range o.Entries {
		if !e.Ours && strings.HasPrefix(e.Name, prefix) && (!ok || e.Seconds < fastest.Seconds) {
			fastest, ok = e, true
		}
	}
	return fastest, ok
}

// print writes the tables in Markdown.
func (r report) print(w io.Writer) {
	fmt.Fprintf(w, "%s; %s; %v\n\nMilliseconds a step:\n\n", r.Processor, r.Go, r.Peers)
	fmt.Fprintf(w, "| Case | Layers | Batch | Type | dotd | %s | Lead over the fastest |\n|%s\n", strings.Join(columns, " | "), strings.Repeat("---|", 6+len(columns)))
	for _, o := range r.Outcomes {
		layers := strings.ReplaceAll(strings.Trim(fmt.Sprint(o.network().Layers()), "[]"), " ", "-")
		fmt.Fprintf(w, "| %s | %s | %d | %s | %.3g |", o.Name, layers, o.Batch, o.Dtype, 1e3*o.Entries[0].Seconds)
		for _, name := range columns {
			if e, ok := o.best(name); ok {
				fmt.Fprintf(w, " %.3g", 1e3*e.Seconds)
			}
			fmt.Fprint(w, " |")
		}
		if e, ok := o.best(""); ok {
			fmt.Fprintf(w, " %.2f×", e.Seconds/o.Entries[0].Seconds)
		}
		fmt.Fprintln(w, " |")
	}

	fmt.Fprint(w, "\n| Case | Engine | ms a step | FMA peak of a core, GFLOP/s | The step's share | A bare product's share |\n|---|---|---|---|---|---|\n")
	compiles := map[string][]float64{}
	for _, o := range r.Outcomes {
		for _, e := range o.Entries {
			compiles[e.Name] = append(compiles[e.Name], e.Compile)
			switch {
			case !e.Ours || !o.Detailed && o.Threads == 1:
			case e.Peak > 0:
				fmt.Fprintf(w, "| %s | %s | %.3g | %.0f | %.1f%% | %.1f%% |\n", o.Name, e.Name, 1e3*e.Seconds, e.Peak/1e9, 100*e.OfPeak, 100*e.Product/e.Peak)
			default:
				fmt.Fprintf(w, "| %s | %s | %.3g | | | |\n", o.Name, e.Name, 1e3*e.Seconds)
			}
		}
	}
	fmt.Fprint(w, "\nMedian seconds to set up and compile, left out above:")
	for _, name := range slices.Sorted(maps.Keys(compiles)) {
		fmt.Fprintf(w, " %s %.2g;", name, median(compiles[name]))
	}
	fmt.Fprintln(w)
}

func (r report) save(folder string) error {
	text, err := json.MarshalIndent(r, "", "  ")
	if err := errors.Join(err, os.MkdirAll(folder, 0o755)); err != nil {
		return err
	}
	return errors.Join(os.WriteFile(filepath.Join(folder, "speed.json"), text, 0o644), r.draw(filepath.Join(folder, "speed.png")))
}

// draw plots each peer's time as a multiple of ours.
func (r report) draw(path string) error {
	p := plot.New()
	p.Title.Text, p.X.Label.Text = r.Processor, "time for a step, as a multiple of dotd's"
	var names []string
	for _, o := range slices.Backward(r.Outcomes) {
		names = append(names, o.Name)
	}
	p.Add(plotter.NewGrid())
	for i, name := range columns {
		var points plotter.XYs
		for row, o := range r.Outcomes {
			if e, ok := o.best(name); ok {
				points = append(points, plotter.XY{X: e.Seconds / o.Entries[0].Seconds, Y: float64(len(names) - 1 - row)})
			}
		}
		dots, err := plotter.NewScatter(points)
		if err != nil {
			return err
		}
		dots.Color, dots.Shape, dots.Radius = plotutil.DarkColors[i], plotutil.Shape(5+i%3), 3.5
		p.Add(dots)
		p.Legend.Add(name, dots)
	}
	ours, err := plotter.NewLine(plotter.XYs{{X: 1, Y: -0.5}, {X: 1, Y: float64(len(names)) - 0.5}})
	if err != nil {
		return err
	}
	ours.Color, ours.Width = color.Black, 1.5
	p.Add(ours)
	p.NominalY(names...)
	var ticks plot.ConstantTicks
	for _, x := range []float64{0.5, 1, 2, 3, 5, 10, 20, 50, 100, 200} {
		ticks = append(ticks, plot.Tick{Value: x, Label: fmt.Sprint(x)})
	}
	p.X.Scale, p.X.Tick.Marker, p.X.Min, p.X.Max = plot.LogScale{}, ticks, 0.8*p.X.Min, math.Max(1.2*p.X.Max, 2)
	p.Legend.YOffs = 1.2 * vg.Inch
	return p.Save(7*vg.Inch, vg.Length(60+16*len(names)), path)
}
