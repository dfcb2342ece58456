package ordered

import (
	"errors"
	"slices"
	"sync/atomic"
	"testing"
)

func TestResultsComeInOrderAndWorkIsBounded(t *testing.T) {
	q := Queue{Slots: NewSlots(2)}
	var running atomic.Int32
	var got []int
	second := make(chan struct{})
	for n := range 9 {
		q.Go(func() error {
			defer running.Add(-1)
			if running.Add(1) > 2 {
				t.Error("more than two at once")
			}
			if n == 0 {
				<-second
			} else if n == 5 {
				close(second)
			}
			return nil
		}, func(error) error { got = append(got, n); return nil })
	}
	if err := q.Wait(); err != nil || !slices.Equal(got, []int{0, 1, 2, 3, 4, 5, 6, 7, 8}) {
		t.Fatal(got, err)
	}
}

func TestAnErrorEndsTheResults(t *testing.T) {
	q, failed, release := Queue{Slots: NewSlots(3)}, errors.New("failed"), make(chan struct{})
	q.Go(func() error { <-release; return failed }, func(err error) error { return err })
	q.Go(func() error { return nil }, func(error) error { t.Error("called after an error"); return nil })
	close(release)
	if err := q.Wait(); err != failed {
		t.Fatal(err)
	}
}

func TestMapKeepsTheOrder(t *testing.T) {
	for _, count := range []int{0, 1, chunkSize, 1000*chunkSize + 1} {
		done := 0
		m := Map[*int]{Work: func(n *int) { *n *= 2 }, Done: func(n *int) {
			if *n != 2*done {
				t.Fatalf("item %d is %d", done, *n)
			}
			done++
		}}
		for n := range count {
			m.Add(&n)
		}
		m.Wait()
		if done != count {
			t.Errorf("%d of %d are done", done, count)
		}
	}
}

func TestAfterAnErrorAllWorkHasEnded(t *testing.T) {
	q := Queue{Slots: NewSlots(2)}
	failed := errors.New("failed")
	begun, seen := make(chan struct{}), make(chan struct{})
	var ended atomic.Bool
	q.Go(func() error { <-begun; return nil }, func(error) error { close(seen); return failed })
	err := q.Go(func() error {
		close(begun)
		<-seen
		ended.Store(true)
		return nil
	}, func(error) error { return nil })
	if err == nil {
		err = q.Wait()
	}
	if err != failed || !ended.Load() {
		t.Errorf("%v; the other work has ended: %v", err, ended.Load())
	}
}

func TestFirstError(t *testing.T) {
	first := errors.New("first")
	if err := FirstError(nil, first, errors.New("second")); err != first {
		t.Error(err)
	}
	if err := FirstError(nil, nil); err != nil {
		t.Error(err)
	}
}
