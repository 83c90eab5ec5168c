//go:build unix

package main

import (
	"errors"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

const asCommand = "DOTD_TEST_AS_COMMAND"

// TestMain lets the test binary stand in for dotd, so that it can be signalled.
func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		main()
	}
	m.Run()
}

// command returns dotd as a process of its own.
func command(t *testing.T, line string) *exec.Cmd {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), self, strings.Fields(line)...)
	cmd.Env = append(os.Environ(), asCommand+"=1")
	return cmd
}

// signalled starts dotd, waits for a new checkpoint in run/ and then a little
// longer, and sends it a signal. It returns what dotd said and its exit code.
func signalled(t *testing.T, line string, signal syscall.Signal, after time.Duration) (string, int) {
	t.Helper()
	var said strings.Builder
	cmd := command(t, line)
	cmd.Stderr = &said
	checkpoint := func() string {
		text, _ := os.ReadFile(filepath.Join("run", checkpointFile))
		return string(text)
	}
	before, ended := checkpoint(), make(chan struct{}, 1)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = cmd.Wait() // the exit code tells all
		ended <- struct{}{}
	}()
	for len(ended) == 0 && checkpoint() == before {
		time.Sleep(time.Millisecond)
	}
	time.Sleep(after)
	if err := cmd.Process.Signal(signal); err != nil && !errors.Is(err, os.ErrProcessDone) {
		t.Fatal(err)
	}
	<-ended
	return said.String(), cmd.ProcessState.ExitCode()
}

func TestAKilledRunResumesToTheSameWeights(t *testing.T) {
	withLorenz(t)
	dotd(t, 0, "prepare x.npz --out store")
	const line = "train store --method residual --hidden 8 --batch 8 --steps 15000 --lyapunov-steps 200 --threads 1 --device cpu --figures none"
	dotd(t, 0, line+" --out unbroken")

	const restless = line + " --out run --resume --checkpoint-every 1ns"
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		if said, code := signalled(t, restless, signal, 0); code != 1 || !strings.Contains(said, "--resume") || exists("run/model.safetensors") {
			t.Fatalf("after %v dotd exits %d and says:\n%s", signal, code, said)
		}
	}
	dotd(t, 2, line+" --out run")
	random := rand.New(rand.NewPCG(1, 2))
	for range 20 {
		if said, code := signalled(t, restless, syscall.SIGKILL, time.Duration(random.IntN(20000))*time.Microsecond); code > 0 {
			t.Fatalf("a resumed run exits %d:\n%s", code, said)
		}
	}
	dotd(t, 0, line+" --out run --resume")
	if fileText(t, "run/model.safetensors") != fileText(t, "unbroken/model.safetensors") {
		t.Error("the models differ")
	}
	if litter, _ := filepath.Glob("run/.*"); litter != nil {
		t.Errorf("partial files remain: %v", litter)
	}
}
