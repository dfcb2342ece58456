package calls

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/vocfile/vocfile/pcap2store"
)

const (
	// journalList names the files that are being deleted. They are written there
	// first, so that a run which is killed can be completed.
	journalList = stateDir + "/pruning.jsonl"
	// logDir has what was deleted, in a list for each day on which recordings began.
	logDir = stateDir + "/pruned"
)

// deletion is a line of the journal and of the log. It has no parties: what is
// deleted is not to be found by them.
type deletion struct {
	List   string `json:"list"`
	File   string `json:"file"`
	SHA256 string `json:"sha256"`

	// The first release wrote none of these.
	Size      int64           `json:"size,omitempty"`
	Modified  time.Time       `json:"modified,omitzero"`
	WAV       string          `json:"wav,omitempty"`
	WAVSHA256 string          `json:"wav_sha256,omitempty"`
	Src       netip.AddrPort  `json:"src"`
	Dst       netip.AddrPort  `json:"dst"`
	SSRC      pcap2store.SSRC `json:"ssrc"`
	Start     time.Time       `json:"start"`
	End       time.Time       `json:"end"`
	CallID    string          `json:"call_id,omitempty"`
	Deleted   time.Time       `json:"deleted"`
	Rule      Rule            `json:"rule"`
	Limit     string          `json:"limit,omitempty"`
}

func (d *deletion) key() uint64 { return hashOf(d.File, d.SHA256) }

// isOf reports whether it means a line, and not one that was added after it with the same file.
func (d *deletion) isOf(l *line) bool { return d.Modified.Equal(l.Modified) }

func (d *deletion) recording() *Recording {
	return &Recording{SHA256: d.SHA256, Src: d.Src, Dst: d.Dst, SSRC: d.SSRC, Start: d.Start, DurationMS: milliseconds(d.End.Sub(d.Start))}
}

// eachDeletion reads the journal or a list of the log. It goes on after a damaged line.
func eachDeletion(l list, each func(*deletion) error) error {
	var damage error
	err := l.scan(func(raw []byte, offset int64) error {
		d := new(deletion)
		err := json.Unmarshal(raw, d)
		if err == nil {
			err = checkNames(d.File, d.WAV)
		}
		if err == nil {
			return each(d)
		}
		if damage == nil {
			damage = fmt.Errorf("%s: byte %d: %w", l.path(), offset, err)
		}
		return nil
	})
	return errors.Join(err, damage)
}

// pruneLog says what was deleted from a directory. It reads a list when that is first needed.
type pruneLog struct {
	dir     string
	days    map[string]bool      // that were looked for, and whether each has a list
	starts  map[uint64][]int64   // in milliseconds, by stream and sum
	journal map[uint64]time.Time // the times of the files, by name and sum
}

func contentKey(r *Recording) uint64 {
	return hashOf(r.Src.String(), r.Dst.String(), r.SSRC.String(), r.SHA256)
}

func (p *pruneLog) note(d *deletion) error {
	key := contentKey(d.recording())
	p.starts[key] = append(p.starts[key], d.Start.UnixMilli())
	return nil
}

func (p *pruneLog) loadJournal() {
	if p.journal != nil {
		return
	}
	p.days = map[string]bool{}
	p.starts = map[uint64][]int64{}
	p.journal = map[uint64]time.Time{}
	_ = eachDeletion(list{p.dir, journalList}, func(d *deletion) error { // Prune reports damage
		p.journal[d.key()] = d.Modified
		return p.note(d)
	})
}

// hasDay reports whether anything was logged that began on the day of some time.
func (p *pruneLog) hasDay(t time.Time) bool {
	p.loadJournal()
	l := list{p.dir, logDir + "/" + dayFile(t)}
	if _, read := p.days[l.name]; !read {
		p.days[l.name] = exists(l.path())
		_ = eachDeletion(l, p.note) // when in doubt, a recording is stored
	}
	return p.days[l.name]
}

// has reports whether a recording was pruned.
func (p *pruneLog) has(r *Recording) bool {
	p.hasDay(r.Start.Add(-agreement))
	p.hasDay(r.Start.Add(agreement))
	if len(p.starts) == 0 {
		return false
	}
	tolerance := min(agreement, r.Duration()/2)
	for _, start := range p.starts[contentKey(r)] {
		if r.Start.Sub(time.UnixMilli(start)).Abs() <= tolerance {
			return true
		}
	}
	return false
}

// isBeingDeleted reports whether a prune that has not ended has chosen a line.
func (p *pruneLog) isBeingDeleted(l *line) bool {
	p.loadJournal()
	modified, chosen := p.journal[hashOf(l.File, l.SHA256)]
	return chosen && modified.Equal(l.Modified)
}
