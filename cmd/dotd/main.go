// Command dotd learns the OTD modes and Lyapunov exponents of a dynamical system
// from snapshots. It holds flags, progress and printing, and no mathematics.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"runtime/debug"
	"slices"

	"github.com/spf13/cobra"

	"github.com/deep-otd/dotd/data/input"
)

// version is set for a release, with -ldflags "-X main.version=…".
var version string

func main() {
	keepWithinMemory()
	ctx, stderr := interruptible(slices.Contains(os.Args, "--events"))
	os.Exit(run(ctx, os.Args[1:], os.Stdout, stderr))
}

// keepWithinMemory has garbage collected before it alone would exceed what the process may use.
func keepWithinMemory() {
	const share = 0.9 // the runtime does not count what C libraries hold
	if free := input.FreeMemory(); os.Getenv("GOMEMLIMIT") == "" && free < math.MaxInt64 {
		debug.SetMemoryLimit(int64(share * free))
	}
}

// run returns the exit code: 2 for what the user must mend, 1 for other failures.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	root, parsed := rootCommand(), false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		parsed = true
		if err := joinWorld(cmd); err != nil {
			return err
		}
		return applyConfig(cmd)
	}
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	cmd, err := root.ExecuteContextC(ctx)
	if err = leaveWorld(err); err == nil {
		return 0
	}
	message := err.Error()
	if message == context.Canceled.Error() || ctx.Err() != nil && message == context.Cause(ctx).Error() {
		message = "interrupted"
	}
	fmt.Fprintln(stderr, "dotd:", message)
	if !parsed {
		fmt.Fprintf(stderr, "See %s --help.\n", cmd.CommandPath())
	}
	if !parsed || errors.Is(err, input.Err) {
		return 2
	}
	return 1
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "dotd",
		Short: "Learn OTD modes and Lyapunov exponents from snapshots",
		Long: `dotd learns, from snapshots of a dynamical system alone, its optimally
time-dependent (OTD) modes as functions of the state, and its Lyapunov exponents.

Results go to standard output; progress and warnings go to standard error.
The exit code is 0 on success, 2 for input or flags to mend, and 1 otherwise.`,
		Example: `  dotd example lorenz --out run
  dotd learn snapshots.csv --dt 0.01 --modes 3 --out run
  dotd predict run states.csv --out modes.npz`,
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentFlags().String("config", "", "read flags from this TOML `file`; the command line wins")
	root.PersistentFlags().BoolP("quiet", "q", false, "show warnings but no progress")
	root.PersistentFlags().Bool("events", false, "write progress, notes and warnings as lines of JSON")
	_ = root.PersistentFlags().MarkHidden("events")
	cobra.EnableCommandSorting = false
	root.AddCommand(
		learnCommand(),
		predictCommand(),
		exampleCommand(),
		simulateCommand(),
		prepareCommand(),
		trainCommand(),
		evalCommand(),
		tuneCommand(),
		exportCommand(),
		reproduceCommand(),
		benchCommand(),
		kernelsCommand(),
		doctorCommand(),
		flagsCommand(),
	)
	groupFlags(root)
	return root
}

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && version == "" {
		return info.Main.Version
	}
	return version
}

// takes accepts from least to most arguments, or any more if most is negative.
func takes(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || most >= 0 && len(args) > most {
			return input.Errorf("wrong number of arguments (%d): use %s", len(args), cmd.UseLine())
		}
		return nil
	}
}
