package formats

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
)

func TestARateIsParsedWholeOrNotAtAll(t *testing.T) {
	const doubted = -1
	for setting, dt := range map[string]float64{
		"# Sample Rate: 50 Hz. Values are in volts. 3 channels.": 0.02,
		"# Sample rate: 50. Values are in volts.":                0.02,
		"# Logger 7, sampling frequency = 2.5 kHz":               4e-4,
		"Sample rate (kHz): 20":                                  5e-5,
		"Sample rate,20,MS/s":                                    5e-8,
		"Sample rate,50,50,50":                                   0.02,
		"Sample rate: 12,5 Hz":                                   0.08,
		"Sample rate: 40 000 samples/s":                          2.5e-5,
		"Sample rate: 1,250,000 Hz":                              8e-7,
		"Sample rate: 500 mHz":                                   2,
		"Sample interval: 20 ms":                                 0.02,
		"Sampling period [min];15":                               900,
		"Sample interval: .5e-3":                                 5e-4,
		"Sample rate: 0 Hz":                                      0,
		"Sample rate: 1,000 Hz":                                  doubted,
		"Sample rate: 30 per minute":                             doubted,
		"Sample interval: 1/50 s":                                doubted,
		"Sample interval: 00:00:05":                              doubted,
		"Sample interval: 2 x 10^-3 s":                           doubted,
		"Sample interval: 2*10^-3":                               doubted,
		"Sample rate: 50 Hz\nSample interval: 1 s":               doubted,
	} {
		r := mustRead(t, tempFile(t, "a", timed(setting, "%[3]g %g %g")), Options{})[0]
		wantRecord(t, r, 40, 3, max(dt, 0), pattern(40, 3))
		if (dt == doubted) != (r.Warnings != nil) {
			t.Errorf("%q warns %q", setting, r.Warnings)
		}
	}
	r := mustRead(t, tempFile(t, "a", rowsOf("Sample rate: 50 Hz\nt,x,y,z\nms,V,V,V", 9, func(i int, x, y, z float64) string {
		return fmt.Sprintf("%d,%g,%g,%g", 20*i, x, y, z)
	})), Options{})[0]
	if r.Dt != 20 || r.TimeUnit != "ms" || r.Warnings != nil {
		t.Errorf("%s warns %q", r.Describe(), r.Warnings)
	}
}

func TestAnAbsurdStepIsWarnedOf(t *testing.T) {
	file := func(header string, time func(i int) any) string {
		return tempFile(t, "a", rowsOf(header, 60, func(i int, x, _, _ float64) string { return fmt.Sprintf("%v,%g", time(i), x) }))
	}
	for phrase, path := range map[string]string{
		"milliseconds since 1970; for exponents per second pass --dt 0.02": file("time,x", func(i int) any { return 1700000000000 + 20*i }),
		"count nanoseconds":          file("time,x", func(i int) any { return 20000000 * i }),
		"advance by only 1e-09 s":    file("time,x", func(i int) any { return time.Unix(0, int64(i)).UTC().Format("2006-01-02 15:04:05.000000000") }),
		"all have one unit":          file("time,x", func(i int) any { return max(i, 1000*(i-30)) }),
		"Sample rate gives the step": file("Sample rate: 50 Hz\ntime,x", func(i int) any { return 20 * i }),
	} {
		wantWarning(t, mustRead(t, path, Options{})[0], phrase)
	}
	source, err := OpenAll([]string{file("time,x", func(i int) any { return float64(i) / 50 }), file("time,x", func(i int) any { return 20 * i })}, Options{})
	must(t, err)
	defer source.Close()
	wantWarning(t, source.Runs[1].Record, "have one unit")
}

// The values are those of cftime.
func TestTimesAreConvertedInEveryCalendar(t *testing.T) {
	for _, c := range []struct {
		from, to, calendar string
		want               float64
	}{
		{"days since 2000-03-01", "hours since 2000-02-28", "", 72},
		{"days since 2000-03-01", "hours since 2000-02-28", "noleap", 48},
		{"days since 2001-03-01", "days since 2001-02-28", "366_day", 3},
		{"days since 2001-03-01", "days since 2000-02-30", "360_day", 362},
		{"days since 1900-03-01", "days since 1900-02-28", "julian", 3},
		{"days since 1582-10-15", "days since 1582-10-04", "standard", 2},
		{"hours since 1948-01-01", "hours since 1-1-1 00:00:0.0", "gregorian", 17067073},
		{"hours since 2024-01-01T06:00:00+02:00", "minutes since 2024-01-01 00:00:00 0:00", "", 300},
		{"datetime64[s]", "datetime64[ms]", "", 1000},
	} {
		times := []float64{1}
		must(t, clock.Convert(times, clock.Scale{Units: c.from, Calendar: c.calendar}, clock.Scale{Units: c.to, Calendar: c.calendar}))
		wantClose(t, fmt.Sprint(c), times, []float64{c.want}, 1e-12)
	}
	days := clock.Scale{Units: "days since 2000-01-01"}
	for _, other := range []clock.Scale{{Units: days.Units, Calendar: "noleap"}, {Units: "days"}, {}, {Units: "days since spring"}} {
		if err := clock.Convert(nil, other, days); err == nil || !strings.Contains(err.Error(), "cannot be converted") {
			t.Errorf("%v gives %v", other, err)
		}
	}
}
