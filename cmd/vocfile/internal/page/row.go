package page

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
)

// badLoss is the share of lost packets, in percent, from which on a call is marked as bad.
const badLoss = 2

// row is a call as every page shows it.
type row struct {
	*calls.Call
	ID, When, Codecs, ShareLost, Remark, Holds string
	Caller, Callee                             party
	IsBad                                      bool
	Marks                                      []mark
	// Sound is the address of its WAV. It changes when the call does.
	Sound string
}

// party is one end of a call. Short leaves out the host, which takes much room and says little.
type party struct{ Short, Whole string }

// mark is a word that draws the eye to a call.
type mark struct{ Class, Word string }

func (s *Server) rowOf(c *calls.Call) *row {
	r := &row{
		Call: c, ID: c.ID(s.Dirs...), When: report.When(c.Start, s.Zone), Codecs: report.Codecs(c),
		ShareLost: report.ShareLost(c), Remark: report.Remark(c), Holds: report.Holds(c, s.Zone),
	}
	from, to := report.Parties(c)
	r.Caller = partyOf(c.FromName, c.From, from)
	r.Callee = partyOf(c.ToName, c.To, to)
	r.IsBad = c.Lost > 0 && 100*c.Lost >= badLoss*(c.Packets+c.Lost)
	r.Marks = r.marks()
	r.Sound = "/call/" + r.ID + "/audio.wav?v=" + versionOf(c)
	return r
}

func partyOf(name, uri, whole string) party {
	user, _, _ := strings.Cut(report.Party("", uri), "@")
	if name != "" && user != "" && user != name {
		return party{name + " (" + user + ")", whole}
	}
	return party{cmp.Or(name, user, whole), whole}
}

func (r *row) marks() (marks []mark) {
	has := func(holds func(calls.Recording) bool) bool { return slices.ContainsFunc(r.Recordings, holds) }
	hasFault := func(fault calls.Fault) bool {
		return has(func(r calls.Recording) bool { return r.Fault == fault })
	}
	lacksFile := len(r.Missing) > 0 || hasFault(calls.Unreadable)
	lacksMedia := r.LeftOut > 0 || len(r.NotKept) > 0 || has(func(r calls.Recording) bool { return r.Problem != "" })
	add := func(applies bool, class, word string) {
		if applies {
			marks = append(marks, mark{class, word})
		}
	}
	add(hasFault(calls.Changed), "grave", "changed")
	add(lacksFile || lacksMedia, "grave", "incomplete")
	add(r.IsBad, "warn", "bad")
	add(hasFault(calls.Unlisted), "warn", "unlisted")
	add(has(func(r calls.Recording) bool { return r.Encrypted }), "warn", "encrypted")
	add(r.Held != nil, "plain", "held")
	add(r.Open, "plain", "recording")
	return marks
}

// versionOf tells a call from what it was before it grew, or before a file of it changed.
func versionOf(c *calls.Call) string {
	sum := fnv.New32a()
	for _, r := range c.Recordings {
		fmt.Fprintln(sum, r.File, r.Frames, r.SHA256, r.Fault)
	}
	return fmt.Sprintf("%08x", sum.Sum32())
}
