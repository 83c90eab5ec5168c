package stages

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/deep-otd/dotd/data/internal/parallel"
)

// A file is its heading and then entries, which are only ever added: the stage's name, the key,
// the size of the result, the result, and a digest of all four. A run that is killed leaves
// at worst a last entry that fails its digest.
const (
	anyVersion = "dotd stages "
	heading    = anyVersion + "1\n"
)

// Beyond the first freeBytes, a result is kept only if it took a second for each bytesPerSecond.
// That is far below the speed of a disk, so keeping costs a run little.
const freeBytes, bytesPerSecond = 8 << 20, 32 << 20

// Journal is the file of one run's stages. It is safe for concurrent use.
type Journal struct {
	path    string
	earlier map[uint64]entry // those that this run may take; it never changes
	stages  []Stage          // of those

	lock    sync.Mutex
	file    *os.File // nil until there is one
	end     int64    // of its last whole entry
	writes  bool
	foreign bool // the path holds something else, which is left alone
	free    int64
	kept    []Stage
	reused  []Stage
	failure error
}

type entry struct {
	stage        Stage
	offset, size int64 // of the result
}

// Open returns the journal at a path, where there need be no file yet. Unless it is to resume,
// it only adds to what is there. All processes of a team, which may be nil, must call it, and the first writes.
func Open(path string, resume bool, team parallel.Team) (*Journal, error) {
	j := &Journal{path: path, earlier: map[uint64]entry{}, free: freeBytes, writes: team == nil || team.Rank() == 0}
	if err := j.load(); err != nil {
		j.failure, j.writes, j.foreign = err, false, true
	}
	alike, err := j.seenAlike(team)
	if err != nil {
		return nil, errors.Join(err, j.Close())
	}
	if !resume || !alike {
		j.earlier, j.stages = nil, nil
	}
	return j, nil
}

func (j *Journal) load() error {
	info, err := os.Lstat(j.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	errForeign := errors.New("something else has that name")
	if !info.Mode().IsRegular() {
		return errForeign
	}
	j.file, err = os.OpenFile(j.path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	in := &io.LimitedReader{R: bufio.NewReader(j.file), N: info.Size()}
	start := make([]byte, min(int64(len(heading)), in.N))
	if _, err := io.ReadFull(in, start); err != nil {
		return err
	}
	switch {
	case string(start) == heading:
		j.index(in, info.Size())
	case len(start) > 0 && !strings.HasPrefix(string(start), anyVersion):
		return errForeign
	}
	return nil
}

// index finds the entries up to the first that is not whole.
func (j *Journal) index(in *io.LimitedReader, fileSize int64) {
	for {
		j.end = fileSize - in.N
		var sum digest
		d := decoder{in: &io.LimitedReader{R: io.TeeReader(in, &sum), N: in.N}}
		stage := Stage(d.text())
		key := d.word()
		size := int64(d.length())
		offset := fileSize - in.N
		_, err := io.CopyN(io.Discard, d.in, size)
		want := sum.sum()
		if err != nil || d.word() != want || d.err != nil {
			return
		}
		j.earlier[key] = entry{stage, offset, size}
		j.stages = with(j.stages, stage)
		j.kept = with(j.kept, stage)
	}
}

func with(stages []Stage, stage Stage) []Stage {
	if slices.Contains(stages, stage) {
		return stages
	}
	return append(stages, stage)
}

// seenAlike reports whether all processes have found the same entries. One that skipped a stage
// alone would leave the others waiting in it.
func (j *Journal) seenAlike(team parallel.Team) (bool, error) {
	if team == nil {
		return true, nil
	}
	var keys uint64
	for key := range j.earlier {
		keys += key
	}
	seen := make([]float64, team.Size())
	seen[team.Rank()] = float64(keys >> spareBits)
	err := team.Sum(seen)
	return slices.Min(seen) == slices.Max(seen), err
}

func (j *Journal) holds(stage Stage) bool { return slices.Contains(j.stages, stage) }

func (j *Journal) has(key uint64) bool {
	_, ok := j.earlier[key]
	return ok
}

func (j *Journal) read(key uint64, result reflect.Value) error {
	at := j.earlier[key]
	d := decoder{in: &io.LimitedReader{R: bufio.NewReader(io.NewSectionReader(j.file, at.offset, at.size)), N: at.size}}
	d.value(result)
	if d.err == nil && d.in.N > 0 {
		d.err = errMisfit
	}
	if d.err != nil {
		return fmt.Errorf("cannot take %s from %s: %w; delete that file, and repeat the command", at.stage, j.path, d.err)
	}
	j.lock.Lock()
	defer j.lock.Unlock()
	j.reused = with(j.reused, at.stage)
	return nil
}

type counter int64

func (c *counter) Write(bytes []byte) (int, error) {
	*c += counter(len(bytes))
	return len(bytes), nil
}

// weigh returns the size of a result, and whether it is to be kept.
func (j *Journal) weigh(result reflect.Value, took time.Duration) (size int64, worthIt bool) {
	e := encoder{out: (*counter)(&size)}
	e.value(result)
	j.lock.Lock()
	defer j.lock.Unlock()
	unearned := max(size-int64(took.Seconds()*bytesPerSecond), 0)
	if e.err != nil || !j.writes || unearned > j.free {
		return size, false
	}
	j.free -= unearned
	return size, true
}

// write adds an entry. A failure ends the keeping, but not the run.
func (j *Journal) write(stage Stage, key uint64, result reflect.Value, size int64) {
	j.lock.Lock()
	defer j.lock.Unlock()
	if !j.writes {
		return
	}
	j.failure = j.add(stage, key, result, size)
	if j.failure == nil {
		j.kept = with(j.kept, stage)
		return
	}
	j.writes = false
	if j.file != nil {
		_ = j.file.Truncate(j.end) // the next run drops a broken entry anyway
	}
}

func (j *Journal) add(stage Stage, key uint64, result reflect.Value, size int64) (err error) {
	if j.file == nil {
		j.file, err = os.OpenFile(j.path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
		if err != nil {
			return err
		}
	}
	tail := io.NewOffsetWriter(j.file, j.end)
	out := bufio.NewWriter(tail)
	if j.end == 0 {
		_, _ = out.WriteString(heading) // Flush reports a failure
	}
	var sum digest
	e := encoder{out: io.MultiWriter(out, &sum)}
	e.text(string(stage))
	e.word(key)
	e.word(uint64(size))
	e.value(result)
	e.word(sum.sum())
	if err := errors.Join(e.err, out.Flush()); err != nil {
		return err
	}
	written, err := tail.Seek(0, io.SeekCurrent)
	j.end += written
	return err
}

// Kept returns the stages of which the file holds something, and why it took no more, if it failed.
func (j *Journal) Kept() ([]Stage, error) {
	j.lock.Lock()
	defer j.lock.Unlock()
	return slices.Clone(j.kept), j.failure
}

// Reused returns the stages of which something was taken from the file.
func (j *Journal) Reused() []Stage {
	j.lock.Lock()
	defer j.lock.Unlock()
	return slices.Clone(j.reused)
}

// Close leaves the file for a later run.
func (j *Journal) Close() error {
	if j.file == nil {
		return nil
	}
	return j.file.Close()
}

// Remove is Close, and deletes the file if it is a journal. One process of a team calls it.
func (j *Journal) Remove() error {
	if j.file == nil || j.foreign {
		return j.Close()
	}
	return errors.Join(j.Close(), os.Remove(j.path))
}
