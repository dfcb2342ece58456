// Vocfile turns RTP of low-rate vocoders (EVRC, SMV, MELPe, TSVCIS, TETRA),
// captured or live, into storage files, and those into RTP or WAV.
//
// Run "vocfile help", or see the manual page vocfile(1).
package main

import (
	"context"
	"errors"
	"io"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/internal/outfile"
)

// The exit statuses.
const (
	exitDone       = 0
	exitFailed     = 1
	exitUsage      = 2
	exitIncomplete = 3 // results were written, but some input was damaged or not converted
)

// stopTime is how long an interrupted command may take to end by itself. It
// may be stuck in a read or a write that nothing can wake.
const stopTime = 500 * time.Millisecond

var signalNames = map[os.Signal]string{os.Interrupt: "SIGINT", syscall.SIGTERM: "SIGTERM", syscall.SIGHUP: "SIGHUP", syscall.SIGQUIT: "SIGQUIT"}

// session is one run of the command.
type session struct {
	ctx   context.Context
	stdin io.Reader
	*console
	zone     *time.Location // of the times that people read and type
	temps    outfile.Temps
	lookup   calls.Lookup
	unlisted int      // files that were used, and that no index lists
	scratch  string   // see scratchDir
	closers  []func() // run when the command ends

	// copies is set if captures may be read again for other codecs, and readingAgain once they are.
	copies       *pipeCopies
	readingAgain bool

	incomplete bool
	// draining says that a signal is the usual way to end the command, which
	// then takes the time that it needs.
	draining atomic.Bool
	signal   atomic.Pointer[string] // the name of the one that has come
}

func main() { os.Exit(run(os.Args[1:], os.Stdin, os.Stdout, os.Stderr)) }

func run(args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGQUIT)
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	// A closed pipe becomes an error, so that there is time to clean up.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	defer signal.Stop(signals)

	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	s := &session{ctx: ctx, stdin: stdin, console: newConsole(stdout, stderr)}
	defer s.temps.Remove()
	done := make(chan int, 1)
	go func() { done <- s.finish(s.execute(args)) }()

	select {
	case status := <-done:
		return status
	case sig := <-signals:
		s.signal.Store(new(signalNames[sig]))
	}
	cancel()
	select {
	case status := <-done:
		return status
	case <-time.After(stopTime):
	}
	if s.draining.Load() {
		for len(signals) > 0 { // one interrupt may come twice, from the terminal and from a wrapper
			<-signals
		}
		select {
		case status := <-done:
			return status
		case <-signals:
		}
	}
	io.WriteString(stderr, "vocfile: interrupted\n")
	return exitFailed
}

// finish reports how the command ended, and returns its exit status.
func (s *session) finish(err error) int {
	for _, do := range s.closers {
		do()
	}
	flushErr := s.flush()
	if err == nil {
		err = flushErr
	}
	switch {
	case err == nil && s.incomplete:
		return exitIncomplete
	case err == nil:
		return exitDone
	case isUsage(err):
		s.fail(err)
		return exitUsage
	case s.pipeClosed(): // the reader has had enough
	case errors.Is(err, context.Canceled):
		s.fail(errors.New("interrupted"))
	default:
		s.fail(err)
	}
	return exitFailed
}
