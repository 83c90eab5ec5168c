package formats

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/npy"
)

// fuzzContents takes whatever begins like one of the seeds through the whole reader.
func fuzzContents(f *testing.F, belongs func(content []byte) bool, globs ...string) {
	for _, glob := range globs {
		for _, path := range fixtures(f, glob) {
			if content := contentOf(f, path); belongs(content) {
				f.Add(content, uint8(0))
			}
		}
	}
	options := []Options{{}, {Dim: 3}, {TimeAxis: "last"}, {Columns: []string{"2-"}, TimeColumn: "1"}, {Variable: "u,t", Decimal: "comma"}, {Runs: "1"}, {Weights: "latitude", Runs: "last"}}
	f.Fuzz(func(t *testing.T, content []byte, choice uint8) {
		if !belongs(content) {
			return
		}
		opts := options[int(choice)%len(options)]
		c, err := parseContents(bytes.NewReader(content), int64(len(content)), opts)
		if err != nil {
			return
		}
		source, err := newSource("fuzz", c, opts)
		if err != nil {
			return
		}
		records, _ := source.load()
		for _, r := range records {
			if r.Rows < 1 || r.Dim < 1 || len(r.States) != r.Rows*r.Dim || r.Times != nil && len(r.Times) != r.Rows ||
				r.Columns != nil && len(r.Columns) != r.Dim || !(r.Dt >= 0) || len(r.States) > nd.MaxInflation*len(content) {
				t.Fatalf("an inconsistent record: %s", r.Describe())
			}
		}
	})
}

func beginsWith(magics ...string) func([]byte) bool {
	return func(content []byte) bool {
		for _, magic := range magics {
			if bytes.HasPrefix(content, []byte(magic)) {
				return true
			}
		}
		return false
	}
}

func FuzzText(f *testing.F) {
	for _, c := range spellings {
		f.Add([]byte(c.text), uint8(0))
	}
	for _, text := range instruments {
		f.Add([]byte(text), uint8(0))
	}
	f.Add([]byte("# Sample rate [kHz]: 1,5e1 Hz.\ntrial,t,probe,u\n1,0,a,1\n1,0,b,2\n1,1,a,3\n1,1,b,5\n1,2,a,4\n1,2,b,0\n"), uint8(0))
	fuzzContents(f, func([]byte) bool { return true }, "forms/tabs_no_header.csv")
}

func FuzzNumPy(f *testing.F) {
	fuzzContents(f, beginsWith(npy.Magic, "PK"), "forms/*.np?", "cases/*.np?")
}

func FuzzMATLAB(f *testing.F) {
	fuzzContents(f, beginsWith("MATLAB 5"), "forms/*.mat", "cases/*.mat")
}

func FuzzNetCDF(f *testing.F) {
	fuzzContents(f, beginsWith("CDF"), "forms/*.nc", "cases/*.nc")
}

func FuzzSafetensors(f *testing.F) {
	f.Add(contentOf(f, "testdata/cases/python.safetensors"))
	f.Fuzz(func(t *testing.T, content []byte) {
		tensors, _, _ := parseSafetensors(bytes.NewReader(content), int64(len(content)))
		for _, a := range tensors {
			if err := a.writeNPY(new(bytes.Buffer)); err != nil {
				t.Fatal(err)
			}
		}
	})
}

func TestHeadersPastTheLimits(t *testing.T) {
	array := func(shape ...int) string { return string(npy.Header("<f8", shape)) }
	for i, c := range [][2]string{
		{array(1<<40, 1<<40), "limit of 2^44"},
		{array(1<<20, 1<<20), "truncated"},
		{array(-1, 3), "limit"},
		{array(make([]int, 33)...), "33 axes"},
		{array(0, 3), "empty"},
		{npy.Magic + "\x02\x00\xff\xff\xff\x7f", "limit"},
		{strings.Repeat(array(1)+"12345678", 2), "numpy.stack"},
		{"CDF\x01\x00\x00\x00\x00\x00\x00\x00\x0a\x7f\xff\xff\xff", "limit"},
	} {
		_, err := Read(tempFile(t, fmt.Sprint(i), c[0]), Options{})
		wantRefusal(t, err, c[1])
	}
}
