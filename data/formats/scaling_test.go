//go:build unix

package formats

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/deep-otd/dotd/data/formats/internal/mesh"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// A row of cubes, with three values in each, as every solver would write it.
var rowWriters = map[string]func(b *testing.B, folder string, cells, steps int){
	"OpenFOAM": func(b *testing.B, folder string, cells, steps int) {
		write := func(name, class, body string) {
			must(b, os.MkdirAll(filepath.Dir(filepath.Join(folder, name)), 0o700))
			must(b, os.WriteFile(filepath.Join(folder, name), []byte("FoamFile { class "+class+"; }\n"+body), 0o600))
		}
		list := func(n int, item func(i int) string) string {
			var text strings.Builder
			for i := range n {
				text.WriteString(item(i) + "\n")
			}
			return fmt.Sprintf("%d(%s)", n, &text)
		}
		write("constant/polyMesh/points", "vectorField", list(4*cells+4, func(i int) string { return fmt.Sprintf("(%d %d %d)", i/4, (i+1)/2%2, i/2%2) }))
		write("constant/polyMesh/faces", "faceList", list(5*cells+1, func(i int) string {
			if side := i - cells; side >= 4*cells {
				return "4(3 2 1 0)"
			} else if next := side/4*4 + (side+1)%4; side >= 0 {
				return fmt.Sprintf("4(%d %d %d %d)", side, next, next+4, side+4)
			}
			return fmt.Sprintf("4(%d %d %d %d)", 4*i+4, 4*i+5, 4*i+6, 4*i+7)
		}))
		write("constant/polyMesh/owner", "labelList", list(5*cells+1, func(i int) string {
			return fmt.Sprint(map[bool]int{true: i, false: (i - cells) / 4 % cells}[i < cells])
		}))
		write("constant/polyMesh/neighbour", "labelList", list(cells-1, func(i int) string { return fmt.Sprint(i + 1) }))
		field := "internalField nonuniform " + list(cells, func(i int) string { return fmt.Sprintf("(%g 0.123456 -1.5e-05)", value(i, 0)) })
		for step := range steps {
			write(fmt.Sprint(step, "/U"), "volVectorField", field)
		}
	},
	"VTK": func(b *testing.B, folder string, cells, steps int) {
		row := new(mesh.Mesh)
		for i := range 4*cells + 4 {
			row.Points = append(row.Points, float64(i/4), float64(i%2), float64(i/2%2))
		}
		row.AddLattice(0, [3]int{2, 2, cells + 1})
		r := Record{Rows: steps, Dim: 3 * cells, Dt: 1, Mesh: new(Mesh)}
		r.Mesh.place(func() *mesh.Mesh { return row }, []mesh.Field{{Name: "U", Components: 3}}, nil)
		must(b, WriteSeries(filepath.Join(folder, "a.pvd"), []Record{r}, allRows(r), Array{"U", []int{steps, r.Dim}, pattern(steps, r.Dim)}))
	},
	"XDMF": func(b *testing.B, folder string, cells, steps int) {
		must(b, os.WriteFile(filepath.Join(folder, "u.bin"), nd.Bytes(pattern(steps, 3*cells)), 0o600))
		grids := []string{fmt.Sprintf(`<Grid Name="mesh"><Topology Type="3DCoRectMesh" Dimensions="%d 2 2"/><Geometry Type="Origin_DxDyDz">%s%s</Geometry></Grid>`,
			cells+1, dataItem("0 0 0"), dataItem("1 1 1"))}
		for step := range steps {
			grids = append(grids, fmt.Sprintf(`<Grid><xi:include xpointer="xpointer(//Grid[@Name='mesh']/*)"/><Time Value="%d"/><Attribute Name="U" Center="Cell">
				<DataItem Format="Binary" Precision="8" Seek="%d" Dimensions="%d 3">u.bin</DataItem></Attribute></Grid>`, step, 24*cells*step, cells))
		}
		must(b, os.WriteFile(filepath.Join(folder, "a.xmf"), []byte(xdmfOf(inTime(grids...))), 0o600))
	},
	"Zarr": func(b *testing.B, folder string, cells, steps int) {
		const rows, width = 10, 5000
		metadata := fmt.Sprintf(`{"zarr_format": 2, "shape": [%d, %d], "chunks": [%d, %d], "dtype": "<f8", "compressor": {"id": "zstd"}}`, steps, 3*cells, rows, width)
		must(b, os.WriteFile(filepath.Join(folder, ".zarray"), []byte(metadata), 0o600))
		must(b, os.WriteFile(filepath.Join(folder, ".zattrs"), []byte(`{"_ARRAY_DIMENSIONS": ["time", "x"]}`), 0o600))
		packer, err := zstd.NewWriter(nil)
		must(b, err)
		values := make([]float64, rows*width)
		for i := range values {
			values[i] = math.Sin(float64(i))
		}
		chunk, across := packer.EncodeAll(nd.Bytes(values), nil), 3*cells/width
		for i := range steps / rows * across {
			must(b, os.WriteFile(filepath.Join(folder, fmt.Sprintf("%d.%d", i/across, i%across)), chunk, 0o600))
		}
	},
	"samples": func(b *testing.B, folder string, cells, steps int) {
		text := []byte("# x y z U_x U_y U_z\n")
		for i := range cells {
			text = fmt.Appendf(text, "%06d 0 0 %g 0.123456 -1.5e-05\n", i, value(i, 0))
		}
		for step := range steps {
			must(b, os.Mkdir(filepath.Join(folder, fmt.Sprint(step)), 0o700))
			must(b, os.WriteFile(filepath.Join(folder, fmt.Sprint(step), "U_cut.raw"), text, 0o600))
		}
	},
	"history": func(b *testing.B, folder string, cells, steps int) {
		points := cells / 10
		text := fmt.Appendf(nil, "%d\n%s", points, strings.Repeat("0 0 0\n", points))
		for i := range points * steps {
			text = fmt.Appendf(text, "%15.7E%15.7E%15.7E%15.7E\n", float64(i/points), value(i, 0), value(i, 1), value(i, 2))
		}
		must(b, os.WriteFile(filepath.Join(folder, "a.his"), text, 0o600))
	},
	"Nek5000": func(b *testing.B, folder string, cells, steps int) {
		numbers, points := make([]int32, cells), make([]float64, 24*cells)
		for i := range points {
			numbers[i/24], points[i] = int32(i/24+1), float64(i%8>>(i/8%3)&1)
		}
		for step := range steps {
			fields := map[bool]string{true: "XU", false: "U"}[step == 0]
			content := fmt.Appendf(nil, "%-132s%s%s", fmt.Sprint("#std 8 2 2 2 ", cells, cells, step, step, " 0 1 ", fields), nd.Bytes([]float32{6.54321}), nd.Bytes(numbers))
			for range fields {
				content = append(content, nd.Bytes(points)...)
			}
			must(b, os.WriteFile(filepath.Join(folder, fmt.Sprintf("a0.f%05d", step+1)), content, 0o600))
		}
	},
}

// BenchmarkScaling opens and reads a series, and then one with ten times the cells or the steps.
// It gives the ratios of their processor time, and of the memory that the open series holds.
func BenchmarkScaling(b *testing.B) {
	for name, write := range rowWriters {
		b.Run(name, func(b *testing.B) {
			var seconds, held [3]float64
			for i, size := range [][2]int{{5000, 30}, {50000, 30}, {5000, 300}} {
				folder := b.TempDir()
				write(b, folder, size[0], size[1])
				if name == "history" {
					folder = filepath.Join(folder, "a.his")
				}
				for range 3 {
					var before, after runtime.MemStats
					runtime.GC()
					runtime.ReadMemStats(&before)
					start := cpuTime()
					source, err := Open(folder, Options{})
					must(b, err)
					run := source.Runs[0]
					row := make([]float64, run.Dim)
					for step := range run.Rows {
						must(b, run.Read64(row, step))
					}
					if took := (cpuTime() - start).Seconds(); seconds[i] == 0 || took < seconds[i] {
						seconds[i] = took
					}
					runtime.GC()
					runtime.ReadMemStats(&after)
					held[i] = float64(after.HeapAlloc) - float64(before.HeapAlloc)
					must(b, source.Close())
				}
			}
			b.ReportMetric(seconds[1]/seconds[0], "time×cells")
			b.ReportMetric(seconds[2]/seconds[0], "time×steps")
			b.ReportMetric(held[2]/held[0], "memory×steps")
			b.ReportMetric(0, "ns/op")
		})
	}
}

// BenchmarkParaView gives the time that a .pvd takes to write, as a multiple of a .nc's, for many small steps and for few large ones.
func BenchmarkParaView(b *testing.B) {
	for _, size := range [][2]int{{24, 4000}, {5000, 300}, {200000, 20}} {
		b.Run(fmt.Sprintf("%d×%d", size[0], size[1]), func(b *testing.B) {
			r := Record{Rows: size[1], Dim: 3 * size[0], Dt: 1, Mesh: new(Mesh)}
			cloud := mesh.Cloud(pattern(size[0], 3))
			r.Mesh.place(func() *mesh.Mesh { return cloud }, []mesh.Field{{Name: "U", Components: 3}}, nil)
			values := make([]float64, r.Rows*r.Dim)
			for i := range values {
				values[i] = math.Sin(float64(i))
			}
			var wall, processor [2]float64
			for i, name := range []string{"a.nc", "a.pvd"} {
				began, used := time.Now(), cpuTime()
				must(b, WriteSeries(filepath.Join(b.TempDir(), name), []Record{r}, allRows(r), Array{"modes", []int{r.Rows, 1, r.Dim}, values}))
				wall[i], processor[i] = time.Since(began).Seconds(), (cpuTime() - used).Seconds()
			}
			b.ReportMetric(wall[1]/wall[0], "wall×nc")
			b.ReportMetric(processor[1]/processor[0], "processor×nc")
			b.ReportMetric(1e6*processor[1]/float64(r.Rows), "µs/step")
			b.ReportMetric(0, "ns/op")
		})
	}
}
