package calls

import (
	"io"
	"io/fs"
	"os"
)

// newLines is what has been added to the index of a directory since some moment. A call
// that has gone on since it was read must not be deleted.
type newLines struct {
	dir    string
	read   map[string]fs.FileInfo // how far each list has been read
	open   map[uint64]bool        // the files that had a line as open ones
	starts map[uint64]int64       // the earliest of the new recordings, by group
	names  map[uint64]bool
}

func watch(dir string) newLines {
	n := newLines{dir: dir, read: map[string]fs.FileInfo{}, open: map[uint64]bool{}, starts: map[uint64]int64{}, names: map[uint64]bool{}}
	for _, l := range n.lists() {
		n.read[l.name], _ = os.Stat(l.path())
	}
	_ = list{dir, openList}.scanRecordings(func(s *summary, _ int64) { n.open[hashOf(s.file, s.callID)] = true })
	return n
}

func (n *newLines) lists() (lists []list) {
	entries, _ := os.ReadDir(inDirectory(n.dir, indexDir)) // without an index there are none
	for _, e := range entries {
		if l := (list{n.dir, indexDir + "/" + e.Name()}); l.name != openList {
			lists = append(lists, l)
		}
	}
	return lists
}

// update reads what is new. Only an editor sees all of that.
func (n *newLines) update() {
	_ = list{n.dir, openList}.scanRecordings(func(s *summary, _ int64) {
		if !n.open[hashOf(s.file, s.callID)] {
			n.note(s)
		}
	})
	for _, l := range n.lists() {
		n.readRest(l)
	}
}

// readRest takes every line of a list that has been replaced for new.
func (n *newLines) readRest(l list) {
	before := n.read[l.name]
	now, err := os.Stat(l.path())
	if err != nil {
		return
	}
	var from int64
	if before != nil && os.SameFile(before, now) {
		from = min(before.Size(), now.Size())
	}
	n.read[l.name] = now
	if from == now.Size() {
		return
	}
	f, err := os.Open(l.path())
	if err != nil {
		return
	}
	defer f.Close()
	var s summary
	_ = scanLines(io.NewSectionReader(f, from, now.Size()-from), func(raw []byte, _ int64) error {
		if isRecording, _ := s.read(raw); isRecording {
			n.note(&s)
		}
		return nil
	})
}

func (n *newLines) note(s *summary) {
	k := keyOf(s, 0, 0)
	if start, known := n.starts[k.group]; !known || k.start < start {
		n.starts[k.group] = k.start
	}
	n.names[hashOf(s.file)] = true
}

// concerns reports whether a call may have got a further recording, or one of its names another file.
func (n *newLines) concerns(c *candidate) bool {
	pause := maxPause
	if c.members[0].CallID != "" {
		pause = dayMillis
	}
	if start, known := n.starts[c.group]; known && start <= c.end.UnixMilli()+pause {
		return true
	}
	for _, m := range c.members {
		if m.Fault != Missing && n.names[hashOf(m.line.File)] {
			return true
		}
	}
	return false
}
