package main

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/deep-otd/dotd/kernels/cuda"
)

func TestDoctorChecksTheCPUAndSpeaksOfCUDA(t *testing.T) {
	var out, errs strings.Builder
	code := run(t.Context(), []string{"doctor", "--time", "1ms", "--json"}, &out, &errs)
	var found findings
	if err := json.Unmarshal([]byte(out.String()), &found); err != nil || code != 0 {
		t.Fatalf("exit %d, %v:\n%s%s", code, err, &out, &errs)
	}
	if found.Checks[0].Result != "ok" || len(found.Timings) < 3 || !cuda.Built && (found.NVRTC.Compiles || found.Driver.Error == "") {
		t.Errorf("doctor found %+v", found)
	}
}

func TestDoctorFailsAfterAFailedCheck(t *testing.T) {
	var out strings.Builder
	c := checkup{out: &out}
	c.report("cpu", "a check", errors.New("wrong"))
	if err := c.run(t.Context()); err == nil || !strings.Contains(out.String(), "FAILED  a check: wrong\n") || !strings.Contains(out.String(), "ok      reference values") {
		t.Errorf("got %v after:\n%s", err, &out)
	}
}
