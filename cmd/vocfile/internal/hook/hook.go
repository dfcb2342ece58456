// Package hook runs a command for each finished file, beside the recorder and
// never in its way.
package hook

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vocfile/vocfile/internal/command"
	"github.com/vocfile/vocfile/internal/text"
)

const (
	// DefaultTimeout is how long a command may run.
	DefaultTimeout = time.Minute
	workers        = 4
	maxQueued      = 20000
	// patience is how long, at the end, to wait for one more command to finish.
	patience = 10 * time.Second
)

// Runner has a queue of files, and a few commands at work on them.
type Runner struct {
	words     []string
	timeout   time.Duration
	onFailure func(error)
	patience  time.Duration

	queue    chan job
	finished chan struct{}
	workers  sync.WaitGroup
	ctx      context.Context
	giveUp   context.CancelFunc

	runs, failures atomic.Int64
}

type job struct {
	path  string
	input []byte
	done  func()
}

// Parse splits a command, and checks that its program is there.
func Parse(line string) ([]string, error) {
	words, err := command.Split(line)
	if err != nil {
		return nil, err
	}
	if strings.Contains(words[0], "{file}") {
		return nil, errors.New("{file} cannot be the program")
	}
	_, err = exec.LookPath(words[0])
	return words, err
}

// Start returns a Runner of a command from Parse. onFailure may be called from any
// goroutine. The caller must call Close.
func Start(words []string, timeout time.Duration, onFailure func(error)) *Runner {
	r := &Runner{words: words, timeout: timeout, onFailure: onFailure, patience: patience, queue: make(chan job, maxQueued), finished: make(chan struct{}, 1)}
	r.ctx, r.giveUp = context.WithCancel(context.Background())
	for range workers {
		r.workers.Go(func() {
			for j := range r.queue {
				r.take(j)
				select {
				case r.finished <- struct{}{}:
				default:
				}
			}
		})
	}
	return r
}

// Add queues a file, with what the command gets on standard input. It never waits.
// done is called once the command has had its turn, even if it failed. It is not called
// if the queue is full or the Runner gives up.
func (r *Runner) Add(path string, input []byte, done func()) {
	select {
	case r.queue <- job{path, input, done}:
	default:
		r.count(path, fmt.Errorf("it was %w, since %d files are waiting for it", ErrNotRun, maxQueued))
	}
}

// ErrNotRun says that the command did not have its turn.
var ErrNotRun = errors.New("not run to its end")

func (r *Runner) take(j job) {
	err := r.run(j)
	r.count(j.path, err)
	if !errors.Is(err, ErrNotRun) {
		j.done()
	}
}

func (r *Runner) count(path string, err error) {
	r.runs.Add(1)
	if err != nil {
		r.failures.Add(1)
		r.onFailure(fmt.Errorf("%s: the command %s failed: %w", path, r.words[0], err))
	}
}

func (r *Runner) run(j job) error {
	if r.ctx.Err() != nil {
		return fmt.Errorf("it was %w, since the recorder has stopped", ErrNotRun)
	}
	if strings.HasPrefix(j.path, "-") { // so that it is no flag
		j.path = "." + string(filepath.Separator) + j.path
	}
	var args []string
	for _, word := range r.words[1:] {
		args = append(args, strings.ReplaceAll(word, "{file}", j.path))
	}
	ctx, cancel := context.WithTimeout(r.ctx, r.timeout)
	defer cancel()
	var said text.LastLines
	cmd := exec.CommandContext(ctx, r.words[0], args...)
	cmd.Stdin = bytes.NewReader(j.input)
	cmd.Stdout = &said
	cmd.Stderr = &said
	cmd.WaitDelay = time.Second
	command.Isolate(cmd)
	switch err := cmd.Run(); {
	case err == nil || errors.Is(err, exec.ErrWaitDelay): // it has left something running
		return nil
	case r.ctx.Err() != nil:
		return fmt.Errorf("it was %w, but stopped with the recorder%s", ErrNotRun, &said)
	case ctx.Err() != nil:
		return fmt.Errorf("it was stopped after %v%s", r.timeout, &said)
	default:
		return fmt.Errorf("%w%s", err, &said)
	}
}

// Counts returns how many files are done with, for how many of those the command failed, and how many wait.
func (r *Runner) Counts() (runs, failures, waiting int64) {
	return r.runs.Load(), r.failures.Load(), int64(len(r.queue))
}

// Close waits for the queue, as long as commands keep finishing.
func (r *Runner) Close() {
	close(r.queue)
	defer r.giveUp()
	done := make(chan struct{})
	go func() {
		r.workers.Wait()
		close(done)
	}()
	for {
		select {
		case <-done:
			return
		case <-r.finished:
		case <-time.After(r.patience):
			r.giveUp()
		}
	}
}
