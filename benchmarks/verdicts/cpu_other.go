//go:build !unix

package main

import "time"

var started = time.Now()

// cpuSeconds is the time on the clock, which is the same for one thread on an idle machine.
func cpuSeconds() float64 { return time.Since(started).Seconds() }
