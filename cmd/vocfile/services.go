package main

import (
	"cmp"
	"errors"
	"net"
	"path/filepath"
	"sync"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/hook"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/metrics"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/recorder"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
)

var (
	execFlag        = flag{name: "exec", value: "COMMAND", usage: "run COMMAND for each finished {file}, with its JSON on standard input"}
	execTimeoutFlag = flag{name: "exec-timeout", value: "TIME", usage: "stop that command after TIME (default 60s)"}
	metricsFlag     = flag{name: "metrics", value: "ADDR", usage: "serve /metrics for Prometheus on ADDR, as host:port"}
	serviceFlags    = append([]flag{execFlag, execTimeoutFlag, metricsFlag}, keepFlags...)
)

// services run beside a recorder: its command, its metrics and its pruning.
type services struct {
	*session
	words     []string
	timeout   time.Duration
	address   string
	retention recorder.Retention
	commands  *hook.Runner

	live *calls.Live // nil unless the output is a directory

	pruneWarnings rateLimit

	mu    sync.Mutex
	state metrics.State
}

func (s *session) newServices(a *arguments) *services {
	if !a.IsSet("exec") {
		a.refuse("it needs --exec", execTimeoutFlag)
	}
	return &services{
		session: s, words: parsed(a, "exec", hook.Parse), timeout: a.duration("exec-timeout", time.Millisecond, hook.DefaultTimeout),
		address:   parsed(a, metricsFlag.name, parseHostPort),
		retention: recorder.Retention{Age: a.keepTime(), Bytes: a.keepSize()},

		pruneWarnings: rateLimit{most: maxListed, every: time.Hour},
	}
}

func (v *services) update(change func(*metrics.State)) {
	v.mu.Lock()
	defer v.mu.Unlock()
	change(&v.state)
}

func (v *services) progress(sum pcap2store.Summary) {
	v.update(func(s *metrics.State) {
		if sum.Packets != s.Packets {
			s.LastPacket = time.Now()
		}
		s.Packets = sum.Packets
		s.Streams = sum.Streams
		s.Open = int64(sum.Open)
		s.Refused = sum.Refused
	})
}

// startCommands must come before any file is finished.
func (v *services) startCommands() (stop func()) {
	if v.words == nil {
		return func() {}
	}
	v.commands = hook.Start(v.words, v.timeout, func(err error) {
		if v.live != nil && errors.Is(err, hook.ErrNotRun) {
			v.warn("%v; it will be run at the next start", err)
		} else {
			v.warn("%v", err)
		}
	})
	return sync.OnceFunc(func() {
		v.commands.Close()
		if runs, failures, _ := v.commands.Counts(); failures > 0 {
			v.warn("the command of --exec failed for %d of %s", failures, text.Count(runs, "file"))
		}
	})
}

// finished runs the command for a file, and then lets the file be pruned.
func (v *services) finished(r calls.Recording) {
	release := func() {
		if v.live != nil {
			v.live.Release(r.File)
		}
	}
	line, err := text.JSONLine(r)
	if v.commands == nil || err != nil {
		release()
		return
	}
	v.commands.Add(r.File, line, release)
}

func (v *services) startMetrics(cfg *recorder.Config, health func() recorder.Health, from *liveSource) (stop func(), err error) {
	if v.address == "" {
		return func() {}, nil
	}
	l, err := net.Listen("tcp", v.address)
	if err != nil {
		return nil, hint(err, "give --metrics a free port on an address of this machine, such as 127.0.0.1:9750")
	}
	v.say("vocfile: metrics are at http://%v/metrics", l.Addr())
	return metrics.Serve(l, cmp.Or(cfg.Dir, filepath.Dir(cfg.Path)), func() (s metrics.State) {
		v.update(func(now *metrics.State) { s = *now })
		h := health()
		s.Files = h.Files
		s.Bytes = h.Bytes
		s.Faults = h.Faults
		s.Waiting = h.Waiting
		s.LostPackets = h.LostPackets
		s.LastWrite = h.LastWrite
		if v.commands != nil {
			s.Commands, s.CommandFailures, s.CommandsWaiting = v.commands.Counts()
		}
		if from.server != nil {
			s.CallsAnswered, s.CallsRefused, s.CallsOpen = from.server.Counts()
		}
		if from.listener != nil {
			s.KernelDrops, s.QueueDrops = from.listener.Dropped()
		}
		return s
	}), nil
}

func (v *services) startPruning(dir string) (stop func()) {
	k := v.retention
	if k.Age == 0 && k.Bytes == 0 {
		return func() {}
	}
	k.OnPruned = func(calls int, bytes int64) {
		v.update(func(s *metrics.State) { s.Pruned += int64(calls) })
		v.note("%s: %s deleted, %s", dir, text.Count(calls, "old call"), text.Size(bytes))
	}
	k.OnProblem = func(err error) {
		v.update(func(s *metrics.State) { s.PruneFailures++ })
		if v.pruneWarnings.allow() {
			v.warn("%v", err)
		}
	}
	var before string
	if k.Age > 0 {
		before = "more than " + text.Age(k.Age) + " ago"
	}
	v.note("%s: deleting %s", dir, retentionInWords(before, k.Bytes))
	return k.Start(dir, v.live)
}
