package main

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/deep-otd/dotd/cmd/dotd/internal/output"
	"github.com/deep-otd/dotd/data/input"
	"github.com/deep-otd/dotd/data/store"
)

// spareInputs refuses, even with --force, to replace what the arguments or any other flag name.
// What lies in an input folder is spared too, unless it is dotd's own earlier output.
func (j *job) spareInputs(outFlag string, arguments []string, isOwn bool, targets ...string) error {
	inputs := slices.Concat(arguments, j.flagInputs(outFlag))
	for _, target := range targets {
		if !exists(target) {
			continue
		}
		for _, name := range inputs {
			if output.Reads(name, target) {
				return input.Errorf("%s is an input and would be overwritten: choose another --%s", target, outFlag)
			}
			if !isOwn && output.Holds(name, target) {
				return input.Errorf("%s belongs to the input %s and would be overwritten: choose another --%s", target, name, outFlag)
			}
		}
	}
	return nil
}

// flagInputs returns the files that the given flags name, whole or as items of a list, so a new flag needs no entry here.
// A folder counts only if the flag's value is called a file, since --runs run means a column beside --out run.
func (j *job) flagInputs(except string) (paths []string) {
	j.flags.Visit(func(flag *pflag.Flag) {
		if flag.Name == except {
			return
		}
		values := []string{flag.Value.String()}
		if list, ok := flag.Value.(pflag.SliceValue); ok {
			values = slices.Clone(list.GetSlice())
		}
		values = append(values, strings.FieldsFunc(strings.Join(values, ","), func(r rune) bool { return strings.ContainsRune(",=:", r) })...)
		placeholder, _ := pflag.UnquoteUsage(flag)
		takesFiles := strings.Contains(strings.ToLower(placeholder), "file")
		for _, value := range values {
			if info, err := os.Stat(value); err == nil && (takesFiles || !info.IsDir()) {
				paths = append(paths, value)
			}
		}
	})
	return paths
}

// modelInputs returns the files of the result that a model's path stands for. Other files in its folder are no input.
func modelInputs(path string) []string {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return filesIn(path, runFiles)
	}
	return []string{path}
}

// filesOf returns all that is replaced when path is written: a .pvd has a folder of steps.
func filesOf(path string) []string {
	if extension := filepath.Ext(path); strings.EqualFold(extension, ".pvd") {
		return []string{path, strings.TrimSuffix(path, extension) + "_vtu"}
	}
	return []string{path}
}

// isOwnFile reports whether path is a store or a prediction, by the names in its header or its closing directory.
func isOwnFile(path string) bool {
	const endBytes = 1 << 14
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	head, _ := io.ReadAll(io.LimitReader(file, endBytes))
	_, _ = file.Seek(-endBytes, io.SeekEnd) // a shorter file has been read whole
	tail, _ := io.ReadAll(file)
	ends := slices.Concat(head, tail)
	return store.Is(path) || bytes.Contains(ends, []byte("mode_confidence")) || bytes.Contains(ends, []byte("_vtu/dotd_0"))
}
