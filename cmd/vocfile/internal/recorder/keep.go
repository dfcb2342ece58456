package recorder

import (
	"context"
	"errors"
	"io/fs"
	"time"

	"github.com/vocfile/vocfile/calls"
)

// Retention says what a directory keeps. The zero value keeps all.
type Retention struct {
	Age   time.Duration
	Bytes int64
	// OnPruned is told of each round that has deleted calls.
	OnPruned  func(calls int, bytes int64)
	OnProblem func(error)
}

// Start prunes the directory of a run now, again and again, and once more when stop is called.
func (k Retention) Start(dir string, run *calls.Live) (stop func()) {
	// Pruning gets a fiftieth of the time, however large the directory grows.
	const restFactor, leastRest = 50, time.Second
	stopped := make(chan struct{})
	done := make(chan struct{})
	go func() {
		defer close(done)
		for {
			began := time.Now()
			k.prune(dir, run)
			select {
			case <-time.After(max(restFactor*time.Since(began), leastRest)):
			case <-stopped:
				k.prune(dir, run)
				return
			}
		}
	}()
	return func() {
		close(stopped)
		<-done
	}
}

func (k Retention) prune(dir string, run *calls.Live) {
	var count int
	var total int64
	ctx, putOff := context.WithCancel(context.Background())
	defer putOff()
	p := calls.Pruning{KeepBytes: k.Bytes, Recorder: run, OnProblem: k.OnProblem, OnWaiting: putOff}
	p.OnCall = func(_ *calls.Call, bytes int64, _ calls.Rule) {
		count++
		total += bytes
	}
	if k.Age > 0 {
		p.Before = time.Now().Add(-k.Age)
	}
	err := p.Prune(ctx, dir)
	if count > 0 {
		k.OnPruned(count, total)
	}
	nothingThere := errors.Is(err, calls.ErrNoIndex) || errors.Is(err, fs.ErrNotExist)
	if err != nil && ctx.Err() == nil && !nothingThere {
		k.OnProblem(err)
	}
}
