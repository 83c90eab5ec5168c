package foam

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/steps"
)

var (
	positionName  = regexp.MustCompile(`^(?:(?:face_|point_)?([xyz])|distance)$`)
	componentName = regexp.MustCompile(`^(.+)_(?:[xyz]{1,2}|ii|\d)$`)
	statedRows    = regexp.MustCompile(`(?:POINT|FACE)_DATA\s+(\d{1,9})`)
)

// rawTable is a surface or a line in OpenFOAM's raw or CSV format: a row for each point, which begins with its position.
type rawTable struct {
	names  []string
	values []float64
}

func isSeparator(r rune) bool { return r <= ' ' || r == ',' }

// rawHeader returns the names in the last line before the numbers, and the text from those on.
func rawHeader(content []byte) (names []string, rows []byte) {
	var last []byte
	for len(content) > 0 {
		line, rest, _ := bytes.Cut(content, []byte("\n"))
		line = bytes.TrimSpace(line)
		if len(line) > 0 && strings.IndexByte("+-.0123456789", line[0]) >= 0 {
			break
		}
		if len(line) > 0 {
			last = line
		}
		content = rest
	}
	return strings.FieldsFunc(strings.TrimPrefix(string(last), "#"), isSeparator), content
}

func isRaw(head []byte) bool {
	names, _ := rawHeader(head)
	return len(names) > 1 && positionName.MatchString(names[0]) && !positionName.MatchString(names[len(names)-1])
}

func parseRaw(content []byte) (*rawTable, error) {
	names, rows := rawHeader(content)
	if len(names) == 0 || len(names) > nd.MaxVariables || !bytes.HasSuffix(rows, []byte("\n")) {
		return nil, nd.ErrTruncated
	}
	t := &rawTable{names: names}
	for line := range bytes.Lines(rows) {
		before := len(t.values)
		for word := range bytes.FieldsFuncSeq(line, isSeparator) {
			value, err := nd.ParseFloat(word)
			if err != nil {
				return nil, err
			}
			t.values = append(t.values, value)
		}
		if n := len(t.values) - before; n != 0 && n != len(names) {
			return nil, nd.Damaged("a row has %d values under %d names", n, len(names))
		}
	}
	if match := statedRows.FindSubmatch(content[:len(content)-len(rows)]); match != nil {
		if stated, _ := strconv.Atoi(string(match[1])); t.rows() < stated {
			return nil, nd.ErrTruncated
		}
	}
	return t, nil
}

func (t *rawTable) rows() int { return len(t.values) / len(t.names) }

// rawField is a field, and its first column.
type rawField struct {
	mesh.Field
	column int
}

// fields joins the columns U_x, U_y and U_z, which follow those of the position.
func (t *rawTable) fields() (fields []rawField) {
	for column, name := range t.names {
		if fields == nil && positionName.MatchString(name) {
			continue
		}
		last := len(fields) - 1
		match := componentName.FindStringSubmatch(name)
		if match != nil && last >= 0 && strings.HasPrefix(t.names[fields[last].column], match[1]+"_") && strings.HasSuffix(t.names[fields[last].column], firstComponent(name)) {
			fields[last].Name = match[1]
			fields[last].Components++
			continue
		}
		fields = append(fields, rawField{mesh.Field{Name: name, Components: 1, OnPoints: true}, column})
	}
	return fields
}

// firstComponent returns the ending of the first column of a field, given the name of a later one.
func firstComponent(name string) string {
	ending := name[strings.LastIndex(name, "_")+1:]
	if ending[0] <= '9' {
		return "_0"
	}
	return "_" + strings.Repeat("x", len(ending))
}

func (t *rawTable) copyField(dst []float64, f rawField) {
	for row := range t.rows() {
		copy(dst[row*f.Components:][:f.Components], t.values[row*len(t.names)+f.column:])
	}
}

// points puts a distance along a line on the first axis, unless the line's own coordinates follow it.
func (t *rawTable) points() []float64 {
	points := make([]float64, 3*t.rows())
	for column, name := range t.names {
		match := positionName.FindStringSubmatch(name)
		if match == nil {
			break
		}
		axis := int(cmp.Or(match[1], "x")[0] - 'x')
		for row := range t.rows() {
			points[3*row+axis] = t.values[row*len(t.names)+column]
		}
	}
	return points
}

// isArea reports the vectors of the faces, which the option "normal" adds.
func (f rawField) isArea() bool { return f.Name == "area" && f.Components == 3 }

// areas returns those of the faces, or nil.
func (t *rawTable) areas() (areas []float64) {
	fields := t.fields()
	i := slices.IndexFunc(fields, rawField.isArea)
	for row := 0; i >= 0 && row < t.rows(); row++ {
		area := floats.Norm(t.values[row*len(t.names)+fields[i].column:][:3], 2)
		if !(area < math.MaxFloat32) {
			return nil
		}
		areas = append(areas, area)
	}
	return areas
}

// rawSeries is the steps.Output of a rawTable for each step.
type rawSeries struct {
	paths []string
	cloud *mesh.Mesh
	areas []float64
}

func (s *rawSeries) Len() int { return len(s.paths) }

func (s *rawSeries) Name(step int) string {
	return filepath.Join(filepath.Base(filepath.Dir(s.paths[step])), filepath.Base(s.paths[step]))
}

func (s *rawSeries) load(step int) (t *rawTable, err error) {
	content, err := steps.ReadWhole(s.paths[step])
	if err == nil {
		t, err = parseRaw(content)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.Name(step), err)
	}
	return t, nil
}

func (s *rawSeries) Inspect(step int) (time float64, fields []mesh.Field, err error) {
	t, err := s.load(step)
	if err != nil {
		return 0, nil, err
	}
	cloud := mesh.Cloud(t.points())
	if err := cloud.Check(); err != nil {
		return 0, nil, fmt.Errorf("%s: %w", s.Name(step), err)
	}
	if s.cloud == nil {
		s.cloud, s.areas = cloud, t.areas()
	}
	if !s.cloud.Equal(cloud) {
		return 0, nil, steps.MeshChanges(s.Name(step))
	}
	for _, f := range slices.DeleteFunc(t.fields(), rawField.isArea) {
		fields = append(fields, f.Field)
	}
	return math.NaN(), fields, nil
}

func (s *rawSeries) Mesh(bool) (*mesh.Mesh, []float64, error) { return s.cloud, s.areas, nil }

func (s *rawSeries) Read(step int, field mesh.Field, dst []float64) error {
	t, err := s.load(step)
	if err != nil {
		return err
	}
	fields := t.fields()
	i := slices.IndexFunc(fields, func(f rawField) bool { return f.Field == field })
	if i < 0 || t.rows()*field.Components != len(dst) {
		return errors.New(s.Name(step) + " has changed since it was opened; run dotd again when the solver has finished")
	}
	t.copyField(dst, fields[i])
	return nil
}
