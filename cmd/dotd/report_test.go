package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestReportFiguresAndExport(t *testing.T) {
	t.Chdir(t.TempDir())
	expect := func(code int, line string) string {
		t.Helper()
		var said strings.Builder
		if got := run(t.Context(), strings.Fields(line), &said, &said); got != code {
			t.Fatalf("dotd %s exits %d, want %d:\n%s", line, got, code, &said)
		}
		return said.String()
	}
	const briefly = " --steps 10 --hidden 8 --threads 1 --out run"
	expect(0, "simulate lorenz --snapshots 1500 --out a&b.csv")
	expect(2, "learn a&b.csv --figures pdf"+briefly)
	expect(0, "learn a&b.csv"+briefly)
	if page, err := os.ReadFile("run/report.html"); err != nil || !strings.Contains(string(page), "<h1>a&amp;b.csv</h1>") {
		t.Errorf("the report is not named after the file (%v)", err)
	}

	expect(0, "export run --out model.onnx")
	expect(2, "export run --out model.onnx")
	expect(2, "export run --out run/model.safetensors --force")
	expect(2, "export run --dtype f16 --out half.onnx")
	expect(2, "export nowhere --out other.onnx")

	// A store's states stay on disk, and still reach the report.
	expect(0, "prepare a&b.csv --modes 1 --out store")
	putFile(t, "run/figures/mine.svg", "")
	putFile(t, "run/figures/.loss.svg.ABCDEFGH.tmp", "")
	expect(0, "train store --force"+briefly)
	if !exists("run/figures/mine.svg") || exists("run/figures/.loss.svg.ABCDEFGH.tmp") {
		t.Error("want the user's figure, and not what a killed run left")
	}
	if !exists("run/figures/cartography.svg") || exists("run/figures/growth.svg") {
		t.Error("want the new run's cartography, and not the old run's second mode")
	}

	// A figure alone may be the user's own.
	for _, name := range []string{"summary.json", "model.safetensors", "modes.npz", "report.html", checkpointFile} {
		if err := os.Remove(filepath.Join("run", name)); err != nil {
			t.Fatal(err)
		}
	}
	if said := expect(2, "learn a&b.csv"+briefly); !strings.Contains(said, "figures") {
		t.Errorf("the refusal does not name the figure: %s", said)
	}
}
