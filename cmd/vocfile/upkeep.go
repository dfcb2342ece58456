package main

import (
	"cmp"
	"net"
	"path/filepath"
	"sync"
	"time"

	"github.com/vocfile/vocfile/cmd/vocfile/internal/hook"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/metrics"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/recorder"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
)

var upkeepFlags = append([]flag{
	{name: "exec", value: "COMMAND", usage: "run COMMAND for each finished {file}, with its JSON on standard input"},
	{name: "exec-timeout", value: "TIME", usage: "stop that command after TIME (default 60s)"},
	{name: "metrics", value: "ADDR", usage: "serve /metrics for Prometheus on ADDR, as host:port"},
}, keepFlags...)

// upkeep is what runs beside a recorder: its command, its metrics and its pruning.
type upkeep struct {
	*session
	words     []string
	timeout   time.Duration
	address   string
	retention recorder.Retention
	commands  *hook.Runner

	execWarnings, pruneWarnings ration

	mu    sync.Mutex
	state metrics.State
}

func (s *session) newUpkeep(a *arguments) *upkeep {
	if !a.IsSet("exec") {
		a.refuse("it needs --exec", upkeepFlags[1])
	}
	return &upkeep{
		session: s, words: parsed(a, "exec", hook.Parse), timeout: a.duration("exec-timeout", time.Millisecond, hook.DefaultTimeout),
		address:   parsed(a, "metrics", func(text string) (string, error) { _, _, err := net.SplitHostPort(text); return text, err }),
		retention: recorder.Retention{Age: a.duration("keep", time.Second, 0), Bytes: parsed(a, "keep-size", parseSize)},

		execWarnings: ration{most: maxListed, every: time.Minute}, pruneWarnings: ration{most: maxListed, every: time.Hour},
	}
}

func (u *upkeep) update(change func(*metrics.State)) {
	u.mu.Lock()
	defer u.mu.Unlock()
	change(&u.state)
}

func (u *upkeep) progress(sum pcap2store.Summary) {
	u.update(func(s *metrics.State) {
		if sum.Packets != s.Packets {
			s.LastPacket = time.Now()
		}
		s.Packets, s.Streams, s.Open, s.Refused = sum.Packets, sum.Streams, int64(sum.Open), sum.Refused
	})
}

// startCommands must come before any file is finished.
func (u *upkeep) startCommands() (stop func()) {
	if u.words == nil {
		return func() {}
	}
	u.commands = hook.Start(u.words, u.timeout, func(err error) {
		if u.execWarnings.take() {
			u.warn("%v", err)
		}
	})
	return sync.OnceFunc(func() {
		u.commands.Close()
		if runs, failures, _ := u.commands.Counts(); failures > 0 {
			u.warn("the command of --exec failed for %d of %s", failures, text.Count(runs, "file"))
		}
	})
}

func (u *upkeep) finished(r report.Recording) {
	if u.commands == nil {
		return
	}
	if line, err := text.JSONLine(r); err == nil {
		u.commands.Add(r.File, line)
	}
}

func (u *upkeep) startMetrics(cfg *recorder.Config, health func() recorder.Health, from *liveSource) (stop func(), err error) {
	if u.address == "" {
		return func() {}, nil
	}
	l, err := net.Listen("tcp", u.address)
	if err != nil {
		return nil, hint(err, "give --metrics a free port on an address of this machine, such as 127.0.0.1:9750")
	}
	u.say("vocfile: metrics are at http://%v/metrics", l.Addr())
	return metrics.Serve(l, cmp.Or(cfg.Dir, filepath.Dir(cfg.Path)), func() (s metrics.State) {
		u.update(func(now *metrics.State) { s = *now })
		if s.Health = health(); u.commands != nil {
			s.Commands, s.CommandFailures, s.Commanding = u.commands.Counts()
		}
		if from.listener != nil {
			s.KernelDrops, s.QueueDrops = from.listener.Dropped()
		}
		return s
	}), nil
}

func (u *upkeep) startPruning(dir string) (stop func()) {
	k := u.retention
	if k.Age == 0 && k.Bytes == 0 {
		return func() {}
	}
	k.OnPruned = func(calls int, bytes int64) {
		u.update(func(s *metrics.State) { s.Pruned += int64(calls) })
		u.note("%s: %s deleted, %s", dir, text.Count(calls, "old call"), text.Size(bytes))
	}
	k.OnProblem = func(err error) {
		if u.update(func(s *metrics.State) { s.PruneFailures++ }); u.pruneWarnings.take() {
			u.warn("%v", err)
		}
	}
	return k.Start(dir)
}

// ration keeps a flood of events from flooding the log. All are still counted.
type ration struct {
	most  int
	every time.Duration

	mu    sync.Mutex
	taken int
	since time.Time
}

func (r *ration) take() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.since) > r.every {
		r.since, r.taken = time.Now(), 0
	}
	r.taken++
	return r.taken <= r.most
}
