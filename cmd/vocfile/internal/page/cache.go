package page

import (
	"os"
	"slices"
	"sync"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/audio"
)

// maxCached is how many calls stay open, so that a seek need not find and join one again.
const maxCached = 16

// cache holds the calls that were opened last. One that is pushed out is closed by its last user.
type cache struct {
	mu      sync.Mutex
	entries []*entry // the latest last
}

// cacheKey is the ID of a call, and its versionOf.
type cacheKey struct{ id, version string }

type entry struct {
	*audio.Call
	key   cacheKey
	users int // the cache is one
}

// get passes over a call whose files have gone, as when it has been pruned.
func (c *cache) get(key cacheKey) *entry {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries = slices.DeleteFunc(c.entries, func(e *entry) bool {
		gone := e.hasLostAFile()
		if gone {
			e.leave()
		}
		return gone
	})
	for _, e := range slices.Backward(c.entries) {
		if e.key == key {
			e.users++
			return e
		}
	}
	return nil
}

func (e *entry) hasLostAFile() bool {
	return slices.ContainsFunc(e.Recordings, func(r calls.Recording) bool {
		_, err := os.Stat(r.File)
		return err != nil
	})
}

// put returns an entry that the caller uses.
func (c *cache) put(key cacheKey, call *audio.Call) *entry {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.entries) == maxCached {
		c.entries[0].leave()
		c.entries = slices.Delete(c.entries, 0, 1)
	}
	c.entries = append(c.entries, &entry{call, key, 2})
	return c.entries[len(c.entries)-1]
}

func (c *cache) release(e *entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e.leave()
}

func (e *entry) leave() {
	e.users--
	if e.users == 0 {
		e.Close()
	}
}

func (c *cache) clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range c.entries {
		e.leave()
	}
	c.entries = nil
}
