package recorder

import (
	"context"
	"errors"
	"io/fs"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/archive"
)

// Retention says what a directory keeps. The zero value keeps all.
type Retention struct {
	Age   time.Duration
	Bytes int64
	// OnPruned is told of each round that has deleted calls.
	OnPruned  func(calls int, bytes int64)
	OnProblem func(error)
}

// Start prunes dir now, again and again, and once more when stop is called.
func (k Retention) Start(dir string) (stop func()) {
	// Pruning gets a fiftieth of the time, however large the directory grows.
	const restFactor, leastRest = 50, time.Second
	stopped, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		for {
			began := time.Now()
			k.prune(dir)
			select {
			case <-time.After(max(restFactor*time.Since(began), leastRest)):
			case <-stopped:
				k.prune(dir)
				return
			}
		}
	}()
	return func() { close(stopped); <-done }
}

func (k Retention) prune(dir string) {
	var count int
	var total int64
	p := calls.Pruning{KeepBytes: k.Bytes, OnProblem: k.OnProblem, OnCall: func(_ *calls.Call, bytes int64) { count, total = count+1, total+bytes }}
	if k.Age > 0 {
		p.Before = time.Now().Add(-k.Age)
	}
	busy, skip := context.WithCancel(context.Background())
	defer skip()
	release, err := archive.Exclude(busy, dir, skip) // an archiver at work there puts it off
	if err == nil {
		defer release()
		err = p.Prune(context.Background(), dir)
	}
	if err != nil && busy.Err() == nil && !errors.Is(err, calls.ErrNoIndex) && !errors.Is(err, fs.ErrNotExist) {
		k.OnProblem(err)
	} else if err == nil && count > 0 {
		k.OnPruned(count, total)
	}
}
