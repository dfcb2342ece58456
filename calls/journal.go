package calls

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"slices"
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
	// Missing says that its file had gone before.
	Missing bool      `json:"missing,omitempty"`
	Deleted time.Time `json:"deleted"`
	Rule    Rule      `json:"rule"`
	Limit   string    `json:"limit,omitempty"`
}

func (d *deletion) key() uint64 { return hashOf(d.File, d.SHA256) }

// isOf reports whether it means a line, and not one that was added after it with the same file.
func (d *deletion) isOf(l *line) bool { return d.Modified.Equal(l.Modified) }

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
	days    map[string]bool         // that were looked for, and whether each has a list
	spans   map[uint64][]prunedSpan // by spanKey of their start
	journal map[uint64]time.Time    // the times of the files, by name and sum
}

// prunedSpan is the time of a recording that was pruned, in milliseconds.
type prunedSpan struct {
	start, end int64
	sum        uint64
	callID     uint64
}

// spanKey stands for a stream and an hour.
func spanKey(src, dst netip.AddrPort, ssrc pcap2store.SSRC, at time.Time) uint64 {
	return hashOf(src.String(), dst.String(), ssrc.String()) + uint64(at.Unix()/3600)
}

func (p *pruneLog) note(d *deletion) error {
	key := spanKey(d.Src, d.Dst, d.SSRC, d.Start)
	p.spans[key] = append(p.spans[key], prunedSpan{d.Start.UnixMilli(), d.End.UnixMilli(), hashOf(d.SHA256), hashOf(d.CallID)})
	return nil
}

func (p *pruneLog) loadJournal() {
	if p.journal != nil {
		return
	}
	p.days = map[string]bool{}
	p.spans = map[uint64][]prunedSpan{}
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

// spansOf returns what was pruned of a recording's stream, and began at about its time. They are in order.
func (p *pruneLog) spansOf(r *Recording) (spans []prunedSpan) {
	if !r.Timed() {
		return nil
	}
	first := r.Start.Add(-agreement).Truncate(time.Hour)
	for hour := first; !hour.After(r.Ends().Add(agreement)) && hour.Sub(first) <= 31*day; hour = hour.Add(time.Hour) {
		if p.hasDay(hour) || len(p.journal) > 0 {
			spans = append(spans, p.spans[spanKey(r.Src, r.Dst, r.SSRC, hour)]...)
		}
	}
	slices.SortFunc(spans, func(a, b prunedSpan) int { return cmp.Compare(a.start, b.start) })
	return spans
}

// hasExactly reports whether this very recording was pruned.
func (p *pruneLog) hasExactly(r *Recording) bool {
	tolerance := min(agreement, r.Duration()/2)
	return slices.ContainsFunc(p.spansOf(r), func(s prunedSpan) bool {
		return s.sum == hashOf(r.SHA256) && r.Start.Sub(time.UnixMilli(s.start)).Abs() <= tolerance
	})
}

// has reports whether a recording was pruned, as it is or in the parts of which it is joined.
func (p *pruneLog) has(r *Recording) bool {
	const slack = 100 // milliseconds
	reached := r.Start.UnixMilli()
	parts := 0
	for _, s := range p.spansOf(r) {
		if s.callID == hashOf(r.CallID) && s.start <= reached+slack && s.end > reached {
			reached = s.end
			parts++
		}
	}
	isJoined := parts > 1 && reached+slack >= r.Ends().UnixMilli()
	return isJoined || p.hasExactly(r)
}

// isBeingDeleted reports whether a prune that has not ended has chosen a line.
func (p *pruneLog) isBeingDeleted(l *line) bool {
	p.loadJournal()
	modified, chosen := p.journal[hashOf(l.File, l.SHA256)]
	return chosen && modified.Equal(l.Modified)
}
