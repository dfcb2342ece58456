package calls

import (
	"io"
	"sync"

	"github.com/vocfile/vocfile/internal/recent"
	"github.com/vocfile/vocfile/internal/text"
)

// maxRemembered is how many calls a Live can still say more of, once their files are finished.
const maxRemembered = 8192

// lateNotes is what a Live learns of calls whose files it has finished.
type lateNotes struct {
	mu sync.Mutex
	// By Call-ID, notKept has the encodings that are not kept, and latest the file that was finished last.
	notKept *recent.Map[string, []string]
	latest  *recent.Map[string, finishedFile]
	waiting []finishedFile
}

func newLateNotes() *lateNotes {
	return &lateNotes{
		notKept: recent.New[string, []string](maxRemembered, 0, nil),
		latest:  recent.New[string, finishedFile](maxRemembered, 0, nil),
	}
}

type finishedFile struct {
	list, name string
	notKept    []string
}

// finish gives a line what was learnt while its file waited to be finished.
func (n *lateNotes) finish(l *line) {
	if l.CallID == "" {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if notKept, _ := n.notKept.Get(l.CallID); len(notKept) > len(l.NotKept) {
		l.NotKept = notKept
	}
	n.latest.Put(l.CallID, finishedFile{listFor(l.recording()), l.File, l.NotKept}, 0)
}

// NoteNotKept gives all the encodings of a call's media that are not stored. If its files were
// finished before those came, as they are in a long hold, the next Announce adds them to the index.
func (l *Live) NoteNotKept(callID string, encodings []string) {
	n := l.late
	n.mu.Lock()
	defer n.mu.Unlock()
	n.notKept.Put(callID, encodings, 0)
	if f, known := n.latest.Get(callID); known && len(encodings) > len(f.notKept) {
		f.notKept = encodings
		n.latest.Put(callID, f, 0)
		n.waiting = append(n.waiting, f)
	}
}

// listLateNotes tries once, since only a remark is at stake.
func (l *Live) listLateNotes() error {
	l.late.mu.Lock()
	waiting := l.late.waiting
	l.late.waiting = nil
	l.late.mu.Unlock()
	for _, f := range waiting {
		if err := edit(l.dir, func(e editor) error { return e.setNotKept(f) }); err != nil {
			return err
		}
	}
	return nil
}

func (e editor) setNotKept(f finishedFile) error {
	l := list{e.dir, f.list}
	if !exists(l.path()) {
		return nil
	}
	return e.replace(l, func(w io.Writer) error {
		var s summary
		return l.scan(func(raw []byte, _ int64) error {
			if isRecording, _ := s.read(raw); !isRecording || string(s.file) != f.name {
				return writeLine(w, raw)
			}
			line, err := decodeLine(raw)
			if err != nil {
				return writeLine(w, raw)
			}
			line.NotKept = f.notKept
			changed, err := text.JSONLine(line)
			if err != nil {
				return err
			}
			_, err = w.Write(changed)
			return err
		})
	})
}
