package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/metrics"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/recorder"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/ordered"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
)

var (
	interfaceFlag = flag{name: "interface", value: "NAME", usage: "join multicast groups on the interface NAME"}
	listenFlags   = []flag{
		{name: "listen", value: "ADDR", repeats: true, usage: "receive on ADDR: host:port, host:first-last or a multicast group"},
		interfaceFlag,
	}
	rotateFlag = flag{name: "rotate", value: "TIME", usage: "begin a new file after each TIME of a stream"}
)

func recordCommand() command {
	return command{
		name: "record", summary: "Record live RTP until stopped",
		forms: []string{"[flags] --listen ADDR -o OUT", "[flags] --sip ADDR -o DIR", "[flags] --sdp FILE -o OUT", "[flags] - -o OUT"},
		about: "- reads a live capture from standard input. An OUT that ends in / gets a file\n" +
			"for each stream; any other gets the first stream. SIGINT and SIGTERM end it cleanly.",
		examples: []string{
			"vocfile record --listen :5004 --codec TETRA -o calls/ --rotate 1h",
			"vocfile record --sip :5060 --allow 192.0.2.0/24 -o calls/",
			"tcpdump -U --immediate-mode -w - | vocfile record - -o calls/",
		},
		flags: slices.Concat(listenFlags, []flag{
			outputFlag("OUT", "record to the file or directory OUT"),
			nameFlag, dtmfFlag, rotateFlag,
			{name: "idle", value: "TIME", usage: "end a stream after TIME without packets (default 60s)"},
			{name: "jitter", value: "TIME", usage: "wait TIME for a missing packet (default 1s)"},
			{name: "duration", value: "TIME", usage: "stop after TIME"},
			{name: "max-streams", value: "N", usage: "keep at most N streams open (default 10000)"},
			forceFlag, jsonFlag,
		}, sipFlags, serviceFlags, receivedFlags, addressFlags, []flag{callFlag, zoneFlag}, limitFlags),
		run: runRecord,
	}
}

// recording is a run of the record command.
type recording struct {
	*extraction
	recorder *recorder.Recorder
	began    time.Time
	written  atomic.Int64 // files
	ignored  int
	warnings rateLimit // of messages about streams
	services *services
}

func runRecord(s *session, a *arguments) error {
	out := a.String("output")
	hasWrongOperands := len(a.operands) > 0 && !slices.Equal(a.operands, []string{"-"})
	if out == "" || hasWrongOperands {
		return usagef("record needs -o OUT, and takes no operand but -")
	}
	live := &pcap2store.LiveOptions{Jitter: a.duration("jitter", 0, time.Second), Idle: a.duration("idle", time.Millisecond, time.Minute)}
	rotate := a.duration("rotate", 100*time.Millisecond, 0)
	limit := a.duration("duration", time.Millisecond, 0)
	if !isDirectory(out) {
		a.refuse("it needs a directory as output, such as calls/", append([]flag{rotateFlag, nameFlag, sipFlag, sipsFlag}, keepFlags...)...)
	}
	if out == "-" {
		a.refuse("it needs a file to run on", execFlag)
	}
	names := parsed(a, "name", calls.ParseTemplate).In(s.zone)
	services := s.newServices(a)
	opts, err := a.extractOptions()
	if err != nil {
		return err
	}
	opts.Live = live
	opts.MaxStreams = cmp.Or(opts.MaxStreams, 10000)
	if a.answersCalls() && opts.Codecs == nil {
		opts.Codecs = convert.Codecs()
	}
	r := &recording{extraction: s.newExtraction(a, out), began: time.Now(), warnings: rateLimit{most: maxListed, every: time.Minute}, services: services}
	cfg := recorder.Config{Jitter: live.Jitter, OnFinished: r.finished, OnIgnored: r.ignore, OnFault: func(err error) { s.warn("%v", err) }}
	from, err := s.liveSource(a, opts.SDP)
	if err != nil {
		return err
	}
	defer from.close()
	if !isDirectory(out) {
		if err := r.prepareFile(a, out, &cfg, &opts); err != nil {
			return err
		}
	}
	defer s.detach(out != "-")()
	cfg.Skew = from.skew
	if isDirectory(out) {
		cfg.Rotate = rotateInsteadOfRefusing(rotate, &opts)
		cfg.Dir = out
		cfg.Live = calls.NewLive(out, names)
		cfg.Live.Restore = a.Bool("force")
		services.live = cfg.Live
		defer cfg.Live.Close()
	}
	stopCommands := services.startCommands()
	defer stopCommands()
	if cfg.Live != nil {
		if err := r.prepareDirectory(out); err != nil {
			return err
		}
		defer services.startPruning(out)()
		defer stopCommands() // so that the last round of pruning finds no file waiting
	}
	return r.run(limit, from, cfg, opts)
}

// rotateInsteadOfRefusing lifts the limit on the length of a recording, and returns after how long one goes on in another file.
func rotateInsteadOfRefusing(asked time.Duration, opts *pcap2store.Options) time.Duration {
	longest := cmp.Or(opts.MaxDuration, convert.DefaultMaxDuration)
	opts.MaxDuration = math.MaxInt64
	return min(cmp.Or(asked, longest), longest)
}

// probe finds out now, and not at the first call, whether dir can be written to.
func (r *recording) probe(dir string) error {
	f, err := r.temps.File(dir)
	if err == nil {
		f.Close()
		r.temps.Discard(f.Name())
	}
	return err
}

func (r *recording) prepareDirectory(dir string) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	if err := r.probe(dir); err != nil {
		return err
	}
	leftovers, err := r.services.live.Recover(r.ctx, func(note string) { r.warn("%s", note) })
	for _, left := range leftovers {
		r.takeOver(left)
	}
	return err
}

func (r *recording) takeOver(left calls.Leftover) {
	path := left.Recording.File
	switch {
	case left.WasOpen:
		r.note("%s was left open by an earlier run, and is now finished", path)
		r.announce(left.Recording)
		r.flush()
	case r.services.commands != nil:
		r.note("%s was left waiting for its command by an earlier run", path)
	default:
		r.warn("%s was left waiting by an earlier run, and this one has no --exec to run for it", path)
	}
	r.services.finished(left.Recording)
}

func (r *recording) prepareFile(a *arguments, path string, cfg *recorder.Config, opts *pcap2store.Options) error {
	out := r.outputsFor(a, a.operands)
	special, err := out.check(path)
	if err != nil {
		return err
	}
	format, err := formatOfPath(path)
	if format.codec == nil && (err == nil || !special) {
		return hint(usagef("%s: record writes storage files", path), "end the name in the codec's extension, such as .evc or .tetra, or in / for a directory")
	}
	if f := opts.Format; f != nil && format.codec != nil && f.Codec() != format.codec {
		return hint(usagef("%s cannot hold %s", path, f.Name()), "end the name in %s", f.Codec().Extension)
	}
	cfg.Path = path
	cfg.Overwrite = out.force
	cfg.Codec = format.codec
	opts.Prefer = format.codec
	opts.Join = true
	opts.Codecs = codecsFor(format.codec, opts.Codecs)
	switch {
	case path == "-":
		cfg.Stream = r.console
	case special:
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		r.closers = append(r.closers, func() { f.Close() })
		cfg.Stream = f
		return err
	default:
		return r.probe(filepath.Dir(path))
	}
	return nil
}

// run records until it is stopped or, unless that is 0, for as long as limit.
func (r *recording) run(limit time.Duration, from *liveSource, cfg recorder.Config, opts pcap2store.Options) error {
	ctx, stop := context.WithCancel(r.ctx)
	defer stop()
	if limit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, limit)
		defer cancel()
	}
	r.recorder = recorder.New(cfg)
	tuneCollector(liveGrowth)
	opts.Create = r.recorder.Create
	opts.OnStream = r.streamOver
	opts.Live.OnUnidentified = r.unidentified
	opts.OnProgress = func(sum pcap2store.Summary) {
		if r.recorder.Err() != nil {
			stop()
		}
		r.showProgress(sum)
	}
	x, err := pcap2store.New(opts)
	var stopMetrics func()
	if err == nil {
		err = from.answerCalls(cfg.Dir, &opts, func() bool { return r.recorder.Health().Failing })
	}
	if err == nil {
		stopMetrics, err = r.services.startMetrics(&cfg, r.recorder.Health, from)
	}
	if err == nil {
		defer stopMetrics()
		err = r.receive(ctx, from, x, opts.OnProgress)
	}
	faults, diskErr := r.recorder.Close()
	if from.dropped > 0 || faults > 0 {
		r.incomplete = true
	}
	r.reportNotRecorded()
	switch {
	case diskErr != nil:
		return diskErr
	case err != nil || r.written.Load() > 0:
		return err
	case ctx.Err() == nil && cfg.Dir == "":
		return hint(errors.New("the capture has ended with nothing to record"), "`vocfile streams` shows what a capture holds")
	}
	r.warn("nothing was recorded")
	return nil
}

// receive feeds x until ctx or the input ends, and closes it.
func (r *recording) receive(ctx context.Context, from *liveSource, x *pcap2store.Extractor, progress func(pcap2store.Summary)) error {
	r.draining.Store(true)
	r.say("vocfile: listening on %s", from.name())
	err := from.feed(ctx, x, progress)
	if errors.Is(err, ctx.Err()) {
		err = nil
	}
	if name := r.signal.Load(); name != nil {
		r.say("vocfile: stopping on %s", *name)
	} else if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		r.say("vocfile: stopping after --duration")
	}
	summary, closeErr := x.Close()
	r.summary = summary
	return ordered.FirstError(err, closeErr)
}

func (r *recording) reportNotRecorded() {
	if r.ignored > 0 {
		r.warn("%s not recorded: %s holds one stream; give a directory as output to record them all", text.Count(r.ignored, "other stream"), r.name)
	}
	if n := r.summary.Excluded; n > 0 {
		r.note("not recorded: %s that do not match %s", text.Count(n, "packet"), r.selection)
	}
	// What others send is no fault of a recorder's, so it does not change the exit status.
	incomplete := r.incomplete
	r.conclude()
	r.incomplete = incomplete
}

func (r *recording) showProgress(sum pcap2store.Summary) {
	if sum.Refused > 0 && r.summary.Refused == 0 {
		r.warn("the limit of open streams is reached, and new ones are not recorded; raise --max-streams")
	}
	r.summary = sum
	r.services.progress(sum)
	r.showStatus(func() string {
		return fmt.Sprintf("recording for %s: %s open, %s, %s finished", text.Duration(time.Since(r.began).Truncate(time.Second)),
			text.Count(sum.Open, "stream"), text.Count(sum.Packets, "packet"), text.Count(r.written.Load(), "file"))
	})
}

func (r *recording) finished(done calls.Recording) {
	r.written.Add(1)
	r.reportReading(done.File, &done)
	r.announce(done)
	r.flush()
	r.services.finished(done)
}

func (r *recording) ignore(rec *pcap2store.Recording) {
	r.ignored++
	if r.warnings.allow() {
		r.warn("%s, %s, is not recorded in %s", report.StreamLabel(&rec.Stream), rec.Stream.Encoding, r.name)
	}
}

func (r *recording) unidentified(s pcap2store.Stream) {
	if s.Encoding != "" && s.Err == nil { // a known codec that is not stored
		return
	}
	r.services.update(func(state *metrics.State) { state.Unrecorded++ })
	if !r.warnings.allow() {
		return
	}
	r.explain("vocfile: warning: ", fmt.Errorf("%s is not being recorded so far: %w", report.StreamLabel(&s), whyUnidentified(&s)))
}

func whyUnidentified(s *pcap2store.Stream) error {
	if s.Err != nil {
		return s.Err
	}
	why := "its codec is not known"
	if len(s.Notes) > 0 {
		why = s.Notes[0]
	}
	return hint(errors.New(why), "name it with --codec or --sdp")
}

// streamOver reports a problem now, since the end of the run may be months away.
func (r *recording) streamOver(s pcap2store.Stream) {
	r.services.update(func(state *metrics.State) { state.LeftOut += s.LeftOut })
	r.recorder.NoteNotKept(&s)
	if s.Err != nil && r.warnings.allow() {
		r.explain("vocfile: warning: ", fmt.Errorf("%s: %w", report.StreamLabel(&s), s.Err))
		return
	}
	known := len(r.unasked)
	r.count(s)
	if len(r.unasked) > known {
		r.note("%s had packets that are not recorded; %s", report.StreamLabel(&s), howToAsk(r.unasked))
	}
}
