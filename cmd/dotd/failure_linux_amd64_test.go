package main

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// The command then does its writing on the first thread, which is the one that is traced.
func init() {
	if os.Getenv(asCommand) != "" {
		runtime.LockOSThread()
	}
}

// disk stands between a process and the system, and fails one of its writes as a full disk does.
type disk struct {
	pid      int
	failAt   int    // counts the points from 0
	failed   string // what the point was, once it is reached
	lastFile string // so that a stream of writes to one file is one point
}

// point describes the system call that is about to be made, or returns "" if it changes no file.
func (d *disk) point(call *syscall.PtraceRegs) string {
	switch call.Orig_rax {
	case syscall.SYS_OPENAT:
		if call.Rdx&syscall.O_CREAT != 0 {
			return "create"
		}
	case syscall.SYS_MKDIRAT:
		return "mkdir"
	case syscall.SYS_RENAMEAT, syscall.SYS_LINKAT:
		return "rename"
	case syscall.SYS_WRITE, syscall.SYS_FSYNC:
		file, _ := os.Readlink(fmt.Sprintf("/proc/%d/fd/%d", d.pid, call.Rdi))
		point := fmt.Sprint("call ", call.Orig_rax, " on ", file)
		if info, err := os.Stat(file); err == nil && info.Mode().IsRegular() && call.Rdi > 2 && point != d.lastFile {
			d.lastFile = point
			return point
		}
	}
	return ""
}

// follow lets the process run to its end, and returns its exit code.
func (d *disk) follow() (int, error) {
	const atCall = syscall.SIGTRAP | 0x80
	var status syscall.WaitStatus
	_, err := syscall.Wait4(d.pid, &status, 0, nil)
	if err := errors.Join(err, syscall.PtraceSetOptions(d.pid, syscall.PTRACE_O_TRACESYSGOOD)); err != nil {
		return 0, err
	}
	signal, entering, failing := 0, false, false
	for {
		proceed := syscall.PtraceSyscall
		if d.failed != "" && !failing {
			proceed = syscall.PtraceCont
		}
		_ = proceed(d.pid, signal) // it may be ending
		if _, err := syscall.Wait4(d.pid, &status, 0, nil); err != nil || !status.Stopped() {
			return status.ExitStatus(), err
		}
		if signal = int(status.StopSignal()); status.StopSignal() != atCall {
			continue
		}
		signal, entering = 0, !entering
		var call syscall.PtraceRegs
		_ = syscall.PtraceGetRegs(d.pid, &call) // as above
		if failing {
			errno := -int64(syscall.ENOSPC)
			call.Rax, failing = uint64(errno), false
			_ = syscall.PtraceSetRegs(d.pid, &call)
		} else if point := d.pointIf(entering, &call); point != "" {
			if d.failAt--; d.failAt == -1 {
				d.failed, failing, call.Orig_rax = point, true, ^uint64(0) // no such call
				_ = syscall.PtraceSetRegs(d.pid, &call)
			}
		}
	}
}

func (d *disk) pointIf(entering bool, call *syscall.PtraceRegs) string {
	if !entering {
		return ""
	}
	return d.point(call)
}

// failing runs dotd with its write number n made to fail. The point is "" if there are fewer.
func failing(t *testing.T, line string, n int) (point string, code int) {
	runtime.LockOSThread() // a tracer is one thread
	defer runtime.UnlockOSThread()
	cmd := command(t, line)
	cmd.Env = append(cmd.Env, "GOMAXPROCS=1", "GOGC=off") // fewer calls to stop at
	cmd.SysProcAttr = &syscall.SysProcAttr{Ptrace: true}
	if err := cmd.Start(); errors.Is(err, syscall.EPERM) || errors.Is(err, syscall.ENOSYS) {
		t.Skip("it needs ptrace")
	} else if err != nil {
		t.Fatal(err)
	}
	d := disk{pid: cmd.Process.Pid, failAt: n}
	code, err := d.follow()
	if err != nil {
		t.Fatal(err)
	}
	_ = cmd.Process.Release()
	return d.failed, code
}

func restoreFiles(t *testing.T, files map[string]string) {
	t.Chdir(t.TempDir())
	for name, text := range files {
		if err := os.MkdirAll(filepath.Dir(name), 0o777); err != nil {
			t.Fatal(err)
		}
		putFile(t, name, text)
	}
}

// results leaves out the checkpoint, which a new run replaces on its way.
func results(files map[string]string) map[string]string {
	files = maps.Clone(files)
	maps.DeleteFunc(files, func(name, _ string) bool { return strings.HasPrefix(name, "run/"+checkpointFile) })
	return files
}

// Commands share their ways of writing, so one of each is tried, at every second point.
// CI sets DOTD_TEST_ALL_WRITES, to try all.
func TestAWriteThatFailsAtAnyPointLosesNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	const tiny = " --hidden 4 --steps 1 --threads 1 --device cpu"
	dotd(t, 0, "simulate hopf --snapshots 300 --exact --out x.npz")
	putFile(t, "points.csv", "x,y\n0,0\n1,0\n0,1\n")
	dotd(t, 0, "learn x.npz --modes 1 --out run --figures none"+tiny)
	dotd(t, 0, "prepare x.npz --modes 1 --out store")
	dotd(t, 0, "simulate hopf --snapshots 3 --out few.npy")
	dotd(t, 0, "predict run few.npy --coordinates points.csv --out old.pvd")
	for _, name := range []string{"old.npz", "old.npy", "old.nc", "old.csv", "old.toml", "old.onnx", "old.dotd"} {
		putFile(t, name, "an old result")
	}
	lines := []string{
		"learn x.npz --modes 1 --seed 1 --figures none --out run" + tiny,
		"prepare x.npz --out old.dotd",
		"predict run few.npy --coordinates points.csv --horizon 0.1 --out old.pvd",
	}
	stride := 2
	if os.Getenv("DOTD_TEST_ALL_WRITES") != "" {
		stride = 1
		lines = append(lines,
			"predict run few.npy --out old.npz",
			"predict run few.npy --out old.nc",
			"export run --out old.onnx",
			"tune store --trials 1 --out old.toml"+tiny,
			"train store --seed 1 --out run"+tiny,
			"example hopf --snapshots 300 --fit exact --figures none --out run"+tiny,
			"simulate hopf --snapshots 10 --out old.csv",
			"simulate kuramoto --snapshots 2 --reference old.npz --out old.npy")
	}
	before := filesUnder(t, ".")
	for _, line := range lines {
		restoreFiles(t, before)
		dotd(t, 0, line+" --force")
		clean := filesUnder(t, ".")
		for n := 0; ; n += stride {
			restoreFiles(t, before)
			point, code := failing(t, line+" --force", n)
			if point == "" {
				t.Logf("dotd %s has no point %d", line, n)
				if n < 4 || code != 0 {
					t.Errorf("dotd %s writes at %d points, and exits %d", line, n, code)
				}
				break
			}
			want, got := results(before), results(filesUnder(t, "."))
			if code == 0 {
				want = results(clean)
				want["run/summary.json"], want["run/report.html"] = got["run/summary.json"], got["run/report.html"] // they may tell of the failure
			}
			if changed := differing(want, got); changed != nil {
				t.Errorf("dotd %s exits %d after failing at point %d (%s), and these are not whole: %v", line, code, n, point, changed)
			}
		}
	}
}

func TestOversizedJobsAreRefusedUnderACap(t *testing.T) {
	withLorenz(t)
	dotd(t, 0, "simulate lorenz --snapshots 30000 --out long.npz")
	for _, line := range []string{
		"learn x.npz --hidden 6500,6500 --out run",
		"learn long.npz --embed 10000 --delay 1 --out run",
		"learn x.npz --synthetic 60000000 --out run",
		"bench --layers 3,9000,9000,3",
		"simulate lorenz --snapshots 400000000 --out y.npz",
		"simulate lorenz --snapshots 100000000 --out y.csv",
		"simulate cylinder --snapshots 400000000 --out y.npy",
		"example lorenz --snapshots 400000000 --out run",
	} {
		cmd := command(t, line)
		capped := exec.CommandContext(t.Context(), "sh", slices.Concat([]string{"-c", `ulimit -v 6000000 && exec "$@"`, "sh"}, cmd.Args)...)
		capped.Env = cmd.Env
		said, _ := capped.CombinedOutput()
		if capped.ProcessState.ExitCode() != 2 || !strings.Contains(string(said), "GB of memory") || exists("run") {
			t.Errorf("dotd %s said: %.500s", line, said)
		}
	}
}
