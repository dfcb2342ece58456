package pcap2store

import (
	"sync"
	"sync/atomic"

	"github.com/vocfile/vocfile/pcap2store/internal/identify"
)

// shared is all that pipelines have in common. Any goroutine may use it.
type shared struct {
	opts     Options
	policy   policy
	identify identify.Config
	// identifyReceived is for the streams of TETRA receivers, whose format nothing overrules.
	identifyReceived identify.Config

	calling    sync.Mutex   // held in a callback
	heldBytes  atomic.Int64 // of recordings whose call is not known
	emptySlots atomic.Int64 // taken from sharedAllowance
	failure    atomic.Pointer[error]
}

func (s *shared) fail(err error) {
	if err != nil {
		s.failure.CompareAndSwap(nil, new(err))
	}
}

// err returns the first error from an Output.
func (s *shared) err() error {
	if failure := s.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}

func (s *shared) call(callback func()) {
	s.calling.Lock()
	defer s.calling.Unlock()
	callback()
}
