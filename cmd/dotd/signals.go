package main

import (
	"context"
	"io"
	"os"
	"os/signal"
	"syscall"
)

// interruptible returns a context that the first signal cancels, and standard error. A second signal ends the process at once.
//
// For a program that follows --events it does not, since a batch system signals both, and the program passes its
// signal on. And if that program dies, the command stops as at a signal, with its checkpoint.
func interruptible(followed bool) (context.Context, io.Writer) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	if !followed {
		context.AfterFunc(ctx, stop)
		return ctx, os.Stderr
	}
	signal.Notify(make(chan os.Signal, 1), os.Interrupt, syscall.SIGTERM, syscall.SIGPIPE) // so that none is fatal
	return ctx, watchedPipe{os.Stderr, stop}
}

// watchedPipe tells when its reader has gone.
type watchedPipe struct {
	io.Writer
	broken func()
}

func (p watchedPipe) Write(text []byte) (int, error) {
	n, err := p.Writer.Write(text)
	if err != nil {
		p.broken()
	}
	return n, err
}
