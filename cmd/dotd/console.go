package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// logEvery is the time between two lines on one stage, where there is no terminal.
const logEvery = 30 * time.Second

// console is standard error: bars on a terminal, and a few plain lines in a log.
type console struct {
	out             io.Writer
	terminal, quiet bool
	events          bool // see events.go

	stage   string
	bar     *progressbar.ProgressBar
	logged  time.Time
	pace    pace
	leading string // the first exponent so far, or ""
}

// withConsole runs a command and leaves no bar behind.
func withConsole(run func(cmd *cobra.Command, c *console, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		c := &console{out: cmd.ErrOrStderr()}
		c.quiet, _ = cmd.Flags().GetBool("quiet")
		c.events, _ = cmd.Flags().GetBool("events")
		if file, ok := c.out.(*os.File); ok {
			c.terminal = term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
		}
		defer c.clear()
		return run(cmd, c, args)
	}
}

func (c *console) progress(stage string, done, total int) {
	left := c.estimate(stage, done, total)
	if stage != c.stage {
		c.leading = ""
	}
	switch {
	case c.events:
		c.emitProgress(stage, done, total, c.outlook(left))
	case c.quiet:
	case c.terminal:
		c.draw(stage, done, total, c.outlook(left))
	case stage != c.stage:
		fmt.Fprintln(c.out, stage)
		c.logged = time.Now()
	case time.Since(c.logged) >= logEvery:
		fmt.Fprintf(c.out, "%s: %d of %d%s\n", stage, done, total, c.outlook(left))
		c.logged = time.Now()
	}
	c.stage = stage
}

func (c *console) draw(stage string, done, total int, outlook string) {
	if c.bar == nil || stage != c.stage || total != c.bar.GetMax() {
		c.clear()
		c.bar = progressbar.NewOptions(max(total, 1), progressbar.OptionSetWriter(c.out), progressbar.OptionSetDescription(stage),
			progressbar.OptionSetWidth(24), progressbar.OptionThrottle(100*time.Millisecond),
			progressbar.OptionSetRenderBlankState(true), progressbar.OptionClearOnFinish(), progressbar.OptionSetPredictTime(false))
	}
	c.bar.Describe(stage + outlook)
	_ = c.bar.Set(done) // a bar that cannot be drawn is no reason to stop
}

// clear removes the bar, before anything else is printed.
func (c *console) clear() {
	if c.bar != nil {
		_ = c.bar.Clear()
		c.bar = nil
	}
}

// say prints lines that tell what was understood or chosen.
func (c *console) say(lines ...string) {
	c.clear()
	for _, line := range lines {
		if c.events {
			c.emit(event{"note": line})
		} else if !c.quiet {
			fmt.Fprintln(c.out, line)
		}
	}
}

func (c *console) warn(warnings ...string) {
	c.clear()
	for _, warning := range warnings {
		if c.events {
			c.emit(event{"warning": warning})
		} else {
			fmt.Fprintln(c.out, "warning:", warning)
		}
	}
}
