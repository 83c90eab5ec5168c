package main

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/deep-otd/dotd/data/input"
)

// applyConfig sets the flags that the command line left alone from --config, and
// then gives explicit zeros their plain meaning.
func applyConfig(cmd *cobra.Command) error {
	if path, _ := cmd.Flags().GetString("config"); path != "" {
		values, err := readConfig(path)
		if err != nil {
			return err
		}
		for _, key := range slices.Sorted(maps.Keys(values)) {
			if err := setFlag(cmd, key, values[key]); err != nil {
				return input.Errorf("%s: %w", path, err)
			}
		}
	}
	return readZeros(cmd)
}

func readConfig(path string) (values map[string]any, err error) {
	text, err := os.ReadFile(path)
	if err == nil {
		text, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), text)
	}
	if err != nil {
		return nil, input.Errorf("cannot read the config: %w; name a TOML file", err)
	}
	if err = toml.NewDecoder(bytes.NewReader(text)).Decode(&values); err == nil {
		return values, nil
	}
	if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := syntax.Position()
		path += fmt.Sprint(", line ", line)
	}
	return nil, input.Errorf(`%s: %w; write lines such as steps = 5000 or method = "residual"`, path, err)
}

// setFlag passes over the keys of other commands, so that one file serves all stages.
func setFlag(cmd *cobra.Command, key string, value any) error {
	name := strings.ReplaceAll(key, "_", "-")
	text, ok := flagText(value)
	if !ok {
		return fmt.Errorf("%q is not a number, text, true, false or a list: write each flag on a line of its own, outside any [table]", key)
	}
	flag := cmd.Flags().Lookup(name)
	if flag == nil && !slices.ContainsFunc(cmd.Root().Commands(), func(c *cobra.Command) bool { return c.Flags().Lookup(name) != nil }) {
		return fmt.Errorf("unknown key %q: use the name of a flag of %s --help", key, cmd.CommandPath())
	}
	if flag == nil || flag.Changed {
		return nil
	}
	return cmd.Flags().Set(name, text)
}

func flagText(value any) (text string, ok bool) {
	switch v := value.(type) {
	case string, int64, bool:
		return fmt.Sprint(v), true
	case float64:
		return strconv.FormatFloat(v, 'f', -1, 64), true
	case []any:
		items := make([]string, len(v))
		for i, item := range v {
			if items[i], ok = flagText(item); !ok {
				return "", false
			}
		}
		return strings.Join(items, ","), true
	}
	return "", false
}

// readZeros bridges to the library, where 0 means "choose" and a negative number
// means "none". Someone who types 0 does not mean "choose".
func readZeros(cmd *cobra.Command) error {
	flags := cmd.Flags()
	zero := func(name string) bool { return flags.Changed(name) && flags.Lookup(name).Value.String() == "0" }
	for _, name := range []string{"dt", "period", "modes", "steps", "batch", "rate", "passes", "snapshots"} {
		if zero(name) {
			return input.Errorf("--%s is 0: give a positive number, or leave the flag out", name)
		}
	}
	for _, name := range []string{"transient", "smoothing", "validation", "test", "lyapunov-steps", "synthetic"} {
		if zero(name) {
			if err := flags.Set(name, "-1"); err != nil {
				return err
			}
		}
	}
	return nil
}
