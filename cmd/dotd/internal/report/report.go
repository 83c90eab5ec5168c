// Package report turns a result into report.html, one file that needs no other,
// and into the same figures as files of their own.
//
// Figures show a bounded sample or a bounded number of bins, so the size of a
// report does not grow with the record.
package report

import (
	"path/filepath"

	"github.com/deep-otd/dotd/cmd/dotd/internal/report/chart"
	"github.com/deep-otd/dotd/data/store"
	"github.com/deep-otd/dotd/train"
)

// Format is that of the figures' own files.
type Format string

// The formats.
const (
	SVG  Format = "svg"
	PNG  Format = "png"
	None Format = "none"
)

const (
	pageFile     = "report.html"
	figureFolder = "figures"
)

// Content is what a report tells of.
type Content struct {
	Result  *train.Result
	Summary train.Summary
	Title   string
	Version string // of dotd

	// Store holds the snapshots when Result.Operators is only its outline.
	Store *store.Store
	// Picture, if not nil, turns a field into an image of its vorticity, first row on top, for a
	// grid that cannot be drawn as a matrix.
	Picture func(field []float64) (image []float64, rows, cols int)
}

// drawings lists every figure. A drawing returns nil if the run has nothing for it.
var drawings = []struct {
	name string
	draw func(*run) *chart.Figure
}{
	{"exponents", (*run).exponentFigure},
	{"sweep", (*run).sweepFigure},
	{"finitetime", (*run).finiteTimeFigure},
	{"cartography", (*run).cartographyFigure},
	{"growth", (*run).growthFigure},
	{"distance", (*run).distanceFigure},
	{"confidence", (*run).confidenceFigure},
	{"pod", (*run).podFigure},
	{"fields", (*run).fieldFigure},
	{"podmodes", (*run).podModeFigure},
	{"loss", (*run).lossFigure},
}

func figureFile(name string, format Format) string {
	return filepath.Join(figureFolder, name+"."+string(format))
}

// Files lists all that Render may return.
func Files() []string {
	files := []string{pageFile}
	for _, d := range drawings {
		files = append(files, figureFile(d.name, SVG), figureFile(d.name, PNG))
	}
	return files
}

// Render returns the report and its figures, under their names among Files.
func Render(c Content, format Format) (map[string][]byte, error) {
	r, err := newRun(c)
	if err != nil {
		return nil, err
	}
	files, svgs := map[string][]byte{}, map[string][]byte{}
	for _, d := range drawings {
		figure := d.draw(r)
		if figure == nil {
			continue
		}
		if svgs[d.name], err = figure.SVG(); err != nil {
			return nil, err
		}
		switch file := figureFile(d.name, format); format {
		case SVG:
			files[file] = svgs[d.name]
		case PNG:
			if files[file], err = figure.PNG(); err != nil {
				return nil, err
			}
		}
	}
	files[pageFile], err = r.page(svgs)
	return files, err
}

// Formats lists the formats by name.
func Formats() []string { return []string{string(SVG), string(PNG), string(None)} }
