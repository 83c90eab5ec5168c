package output

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// Batch is files that take their places together or not at all. Each is first written
// whole beside its place, so a full disk is met before anything old is touched.
type Batch struct {
	changes []change
	made    []string // folders
}

// change puts the file fresh at path, or only removes what is there if fresh is empty.
type change struct{ path, fresh string }

// Write has save write the file for path, under a hidden name with the same extension.
func (b *Batch) Write(path string, save func(path string) error) error {
	old, err := os.Stat(path)
	replaces := err == nil
	if replaces && !old.Mode().IsRegular() {
		return save(path) // a rename would destroy a pipe or a device
	}
	target := resolved(path)
	b.made = append(b.made, missingFolders(filepath.Dir(target))...)
	if err := os.MkdirAll(filepath.Dir(target), 0o777); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, cause(err))
	}
	fresh := hidden(target, "part"+filepath.Ext(path))
	b.changes = append(b.changes, change{target, fresh})
	if err := save(fresh); err != nil {
		return reworded{err, strings.ReplaceAll(err.Error(), fresh, path)}
	}
	if replaces {
		_ = os.Chmod(fresh, old.Mode().Perm()) // some file systems have no permissions
	}
	return nil
}

// Remove has Commit remove the file at path, if there is one.
func (b *Batch) Remove(path string) {
	if info, err := os.Lstat(path); err == nil && !info.IsDir() {
		b.changes = append(b.changes, change{path: path})
	}
}

// Commit makes all the changes, or else none. The file that was written last leaves first
// and arrives last, so even after a crash it marks a set that is whole.
func (b *Batch) Commit() error {
	var moved moves
	asides, err := b.swap(&moved)
	if err != nil {
		return errors.Join(err, moved.undo())
	}
	for _, c := range b.changes {
		syncFolder(filepath.Dir(c.path))
	}
	for _, aside := range asides {
		_ = os.Remove(aside) // the new files are in place whether or not the old ones go
	}
	b.changes = nil
	return nil
}

func (b *Batch) swap(moved *moves) (asides []string, err error) {
	for _, c := range slices.Backward(b.changes) {
		if len(b.changes) == 1 && c.fresh != "" {
			break // one rename is whole by itself
		}
		aside := hidden(c.path, "old")
		if err := moved.rename(c.path, aside); err == nil {
			asides = append(asides, aside)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("cannot replace %s: %w", c.path, cause(err))
		}
	}
	for _, c := range b.changes {
		if c.fresh == "" {
			continue
		}
		if err := moved.rename(c.fresh, c.path); err != nil {
			return nil, fmt.Errorf("cannot write %s: %w", c.path, cause(err))
		}
	}
	return asides, nil
}

// Discard removes what was written and not committed.
func (b *Batch) Discard() {
	for _, c := range b.changes {
		if c.fresh != "" {
			_ = os.Remove(c.fresh)
		}
	}
	removeIfEmpty(b.made)
}

// moves records renames, so that they can be undone.
type moves []struct{ from, to string }

func (m *moves) rename(from, to string) error {
	err := os.Rename(from, to)
	if err == nil {
		*m = append(*m, struct{ from, to string }{from, to})
	}
	return err
}

func (m moves) undo() error {
	for _, move := range slices.Backward(m) {
		if err := os.Rename(move.to, move.from); err != nil {
			return fmt.Errorf("the old files could not all be put back, and are kept under hidden names that end in .old: %w", err)
		}
	}
	return nil
}

// syncFolder makes renames durable, where the system can.
func syncFolder(dir string) {
	if folder, err := os.Open(dir); err == nil {
		_ = folder.Sync()
		folder.Close()
	}
}

func hidden(path, suffix string) string {
	return filepath.Join(filepath.Dir(path), fmt.Sprintf(".%.40s.%.8s.%s", filepath.Base(path), rand.Text(), suffix))
}

// partial matches the end of the name of a file that is being written: by a Batch, by formats.WriteFile or by store.Write.
var partial = regexp.MustCompile(`\.[A-Z2-7]{8}\.(tmp$|part\b)|\.partial-\d+$`)

// Sweep removes the partial files for path that a killed run left. The caller holds the Lock.
func Sweep(path string) {
	dir := filepath.Dir(path)
	entries, _ := os.ReadDir(dir) // what cannot be listed is left
	for _, entry := range entries {
		name := entry.Name()
		isOfPath := name[0] == '.' && strings.HasPrefix(strings.TrimLeft(name, "."), filepath.Base(path)+".")
		if isOfPath && partial.MatchString(name) {
			_ = os.Remove(filepath.Join(dir, name))
		}
	}
}

// reworded is an error in other words.
type reworded struct {
	error
	text string
}

func (r reworded) Error() string { return r.text }
func (r reworded) Unwrap() error { return r.error }
