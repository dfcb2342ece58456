package text

import (
	"strings"
	"sync"
)

// LastLines keeps the end of what another program prints.
type LastLines struct {
	mu   sync.Mutex
	tail []byte
}

func (l *LastLines) Write(b []byte) (int, error) {
	const kept = 600
	l.mu.Lock()
	defer l.mu.Unlock()
	l.tail = append(l.tail, b[max(0, len(b)-kept):]...)
	l.tail = append(l.tail[:0], l.tail[max(0, len(l.tail)-kept):]...)
	return len(b), nil
}

// String returns the last few lines as the end of a one-line message, or
// nothing if nothing was printed.
func (l *LastLines) String() string {
	const shown = 5
	l.mu.Lock()
	defer l.mu.Unlock()
	lines := Lines(string(l.tail))
	if len(lines) == 0 {
		return ""
	}
	return "; its last output: " + strings.Join(lines[max(0, len(lines)-shown):], " | ")
}
