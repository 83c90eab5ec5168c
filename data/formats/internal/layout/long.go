package layout

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/clock"
	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// leastMoments is how many times a long table has at least. Any column tells apart the rows of fewer.
const leastMoments = 3

var siteName = regexp.MustCompile(`(?i)^(probe|sensor|station|site|channel|node|point|cell|gauge|electrode|location|variable|component|` +
	`[xyz]|lat|latitude|lon|longitude|depth|height)s?([ _]?(id|no|nr|num|number|index|name))?$`)

// grouping puts each row of a table in a group.
type grouping struct {
	of    []int // for each row
	first []int // a row of each group, in the order of the values that make the groups
}

// by divides the groups further by a value for each row.
func (g grouping) by(values []float64) grouping {
	order := make([]int, len(values))
	for row := range order {
		order[row] = row
	}
	compare := func(a, b int) int {
		if g.of != nil && g.of[a] != g.of[b] {
			return g.of[a] - g.of[b]
		}
		return cmp.Compare(values[a], values[b])
	}
	slices.SortFunc(order, compare)
	finer := grouping{of: make([]int, len(values))}
	for k, row := range order {
		if k == 0 || compare(order[k-1], row) != 0 {
			finer.first = append(finer.first, row)
		}
		finer.of[row] = len(finer.first) - 1
	}
	return finer
}

// settles reports whether the rows of each group share their value.
func (g grouping) settles(values []float64) bool {
	for row, group := range g.of {
		if cmp.Compare(values[row], values[g.first[group]]) != 0 {
			return false
		}
	}
	return true
}

// longTable has a row for each time and site, such as a probe.
type longTable struct {
	*columns
	table          [][]float64 // by column
	time, run      int         // columns; run may be -1
	keys           []int       // the columns that name the site
	moments, sites grouping
}

// joinRows gives a long table one row for each time.
func (s *Set) joinRows() error {
	if len(s.Vars) == 0 || s.TimeColumn == "none" || !slices.Contains([]string{"", "first", "1"}, s.TimeAxis) {
		return nil
	}
	v := s.Vars[0]
	if v.Columns == nil || v.Imaginary != nil {
		return nil
	}
	t, err := readLongTable(v, s.Request)
	if t == nil || err != nil {
		return err
	}
	if !t.findKeys(func(j int) bool { return siteName.MatchString(t.name(j)) }) {
		// Where the times start again for each value of a column, findRuns takes it for the run's.
		timeByTime := slices.IsSorted(t.moments.of)
		if !timeByTime || !t.findKeys(func(int) bool { return true }) {
			return nil
		}
		if s.Runs != "none" && t.run < 0 {
			return fmt.Errorf("each time has up to %d rows, told apart by %s; pass --runs none if they make one snapshot, --runs %d if they are runs, "+
				"or --time-column none if each is a snapshot", len(t.sites.first), t.label(t.keys[0]), t.keys[0]+1)
		}
	}
	s.note("one snapshot from the rows of each time, told apart by %s", t.label(t.keys[0]))
	s.Vars[0], err = t.widened(&s.Request)
	return err
}

// readLongTable returns nil unless the times of a table mostly repeat within its runs.
func readLongTable(v *nd.Var, req Request) (*longTable, error) {
	t := &longTable{columns: matrixColumns(v)}
	t.time = t.timeColumn(req)
	if t.time < 0 && req.TimeColumn == "" && t.name(0) == "" {
		t.time = 0
	}
	if t.time < 0 || t.Dim < 3 {
		return nil, nil
	}
	times, err := t.values(t.time, t.Rows)
	if err != nil || clock.Increases(times) {
		return nil, err
	}
	var timed []int
	for row, time := range times {
		if math.Abs(time) < math.Inf(1) {
			timed = append(timed, row)
		}
	}
	if len(timed) < len(times) { // the values of such rows are missing ones
		return readLongTable(nd.Take(v, 0, timed), req)
	}
	t.run = slices.IndexFunc(t.header, func(c nd.Column) bool { return runName.MatchString(c.Name) })
	if req.Runs != "" && req.Runs != "none" {
		if t.run, err = t.parse(req.Runs, "--runs"); err != nil {
			return nil, nil //nolint:nilerr // it may name an axis, and else gets its message later
		}
	}
	if t.run >= 0 {
		runs, err := t.values(t.run, t.Rows)
		if err != nil {
			return nil, err
		}
		t.moments = t.moments.by(runs)
	}
	t.moments = t.moments.by(times)
	if n := len(t.moments.first); n < leastMoments || 3*n > 2*t.Rows {
		return nil, nil
	}
	t.table = make([][]float64, t.Dim)
	for j := range t.table {
		if t.table[j], err = t.values(j, t.Rows); err != nil {
			return nil, err
		}
	}
	return t, nil
}

// findKeys looks among some columns for those that tell the rows of each time apart, and are much the same at all times.
func (t *longTable) findKeys(allowed func(j int) bool) bool {
	t.keys, t.sites = nil, grouping{}
	rows := t.moments
	for j, values := range t.table {
		if j == t.time || j == t.run || !allowed(j) {
			continue
		}
		sites := t.sites.by(values)
		halfFilled := len(sites.first)*len(t.moments.first) <= 2*t.Rows
		if !halfFilled || rows.settles(values) {
			continue
		}
		t.keys, t.sites, rows = append(t.keys, j), sites, rows.by(values)
		if len(rows.first) == t.Rows {
			return true
		}
	}
	return false
}

// widened returns a table with a column for each value at each site, NaN where it has no row. It changes req to suit.
func (t *longTable) widened(req *Request) (*nd.Var, error) {
	// Columns are picked as the file has them, or else by the names that they get here.
	picked, err := t.parseAll(req.Columns)
	if err == nil {
		req.Columns = nil
	}
	order := []int{t.time}
	req.TimeColumn = "1"
	if t.run >= 0 && req.Runs != "none" {
		order, req.Runs = append(order, t.run), "2"
	} else {
		req.Runs = "none"
	}
	order = append(order, picked...)
	for j := range t.Dim {
		if picked == nil && !slices.Contains(order, j) && t.holdsStates(j) {
			order = append(order, j)
		}
	}
	var header []nd.Column
	var wide [][]float64
	for _, j := range order {
		for site, values := range t.spread(j) {
			column := t.header[j]
			if values.ofSite {
				column.Name, column.Mark = t.nameAt(j, site), ""
			}
			header, wide = append(header, column), append(wide, values.values)
		}
	}
	rows := len(t.moments.first)
	values := make([]float64, rows*len(wide))
	for k := range values {
		values[k] = wide[k%len(wide)][k/len(wide)]
	}
	v := inMemory(t.Parts[0].Var, values, rows, len(wide))
	v.Columns = header
	return v, nd.FitsMemory(len(values))
}

// holdsStates is false for what numbers the rows or describes a site, as its position does.
func (t *longTable) holdsStates(j int) bool {
	values := t.table[j]
	numbersRows := clock.Increases(values) && !slices.ContainsFunc(values, isFraction)
	return !t.header[j].Labels && !t.header[j].Remarks && !t.sites.settles(values) && !numbersRows
}

// history is a value for each time.
type history struct {
	values []float64
	ofSite bool
}

// spread returns the history of a column at each site, or its one history if all sites share that.
func (t *longTable) spread(j int) []history {
	shared := t.moments.settles(t.table[j])
	histories := make([]history, len(t.sites.first))
	if shared {
		histories = histories[:1]
	}
	for site := range histories {
		histories[site] = history{slices.Repeat([]float64{math.NaN()}, len(t.moments.first)), !shared}
	}
	for row, value := range t.table[j] {
		site := min(t.sites.of[row], len(histories)-1)
		histories[site].values[t.moments.of[row]] = value
	}
	return histories
}

// nameAt returns a name such as u_3 or u_inlet.
func (t *longTable) nameAt(j, site int) string {
	parts := []string{cmp.Or(t.wholeName(j), fmt.Sprint("column", j+1))}
	for _, key := range t.keys {
		value := t.table[key][t.sites.first[site]]
		if levels := t.header[key].Levels; levels != nil && !math.IsNaN(value) {
			parts = append(parts, levels[int(value)])
		} else {
			parts = append(parts, strconv.FormatFloat(value, 'g', -1, 64))
		}
	}
	return strings.Join(parts, "_")
}
