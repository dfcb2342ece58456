//go:build unix

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	kit "github.com/vocfile/vocfile/internal/testkit"
)

// onAPipe starts a recorder whose capture comes as the test writes it.
func onAPipe(t *testing.T, dir, flags string) (*process, io.WriteCloser) {
	r, w, _ := os.Pipe()
	t.Cleanup(func() { w.Close() })
	defer r.Close()
	return begin(t, dir, r, "exec vocfile record - "+flags), w
}

func listedCalls(t *testing.T, dir string) (all []calls.Call) {
	out, _ := vocfile("calls", dir, "--json")
	for line := range strings.Lines(out) {
		var c calls.Call
		if json.Unmarshal([]byte(line), &c) == nil {
			all = append(all, c)
		}
	}
	return all
}

// numberedCall is a short signalled call, n seconds after the first.
func numberedCall(n int, hangUp bool) (*kit.Call, []kit.Captured) {
	at, a, id := time.Duration(n)*time.Second, kit.Port(kit.A, 10000+2*uint16(n)), fmt.Sprint("call-", n)
	b := kit.Port(kit.B, a.Port())
	call := kit.Sender{Codec: kit.EVRC, SSRC: uint32(1 + n), Start: at}.Send(kit.Speech("evc")[:150])
	packets := append(kit.Dialog(at, a, b, id, kit.SDP(a, "97 EVRC0/8000"), kit.SDP(b, "97 EVRC0/8000")), call.Over(a, b)...)
	if hangUp {
		packets = append(packets, kit.Signal(at+3*time.Second, a, b, kit.SIP("BYE", 0, id, ""))...)
	}
	return call, packets
}

func TestRecorderKilledAtSeededMoments(t *testing.T) {
	t.Parallel()
	dir, rng := t.TempDir(), kit.Rand(16)
	for round := range 8 {
		var flows [][]kit.Captured
		for n := range 60 {
			_, packets := numberedCall(100*round+n, true)
			flows = append(flows, packets)
		}
		p, w := onAPipe(t, dir, "-o out/ --rotate 1s --name {call_id}/{time}")
		go func() {
			for piece := range slices.Chunk(kit.Pcap(kit.Merge(flows...)), 8<<10) {
				w.Write(piece)
				time.Sleep(10 * time.Millisecond)
			}
		}()
		if duringRecovery := round%4 == 3; !duringRecovery {
			p.address()
		}
		time.Sleep(time.Duration(200+rng.IntN(1000)) * time.Millisecond)
		p.stop(syscall.SIGKILL, -1)
	}
	begin(t, dir, bytes.NewReader(kit.Pcap()), "exec vocfile record - -o out/").ends(exitDone)
	files := tree(dir + "/out")
	want := fmt.Sprintf(": %d files as the index says, 0 faults\n", len(files))
	if said, status := vocfile("verify", dir+"/out"); status != exitDone || said != dir+"/out"+want || len(files) < 30 {
		t.Fatalf("%s, want%s", said, want)
	}
}

func TestALiveCallIsListedAndOutlastsACrash(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	p, w := onAPipe(t, dir, "-o ./")
	call, open := numberedCall(0, false)
	_, hungUp := numberedCall(1, true)
	w.Write(kit.Pcap(kit.Merge(open, hungUp)))
	until(t, "the BYE to finish one call, with the other open", func() bool {
		all := listedCalls(t, dir)
		return len(all) == 2 && all[0].CallID == "call-0" && all[0].Open && all[0].DurationMS == 3000 && !all[1].Open
	})
	p.stop(syscall.SIGKILL, -1)
	begin(t, dir, bytes.NewReader(kit.Pcap()), `exec vocfile record - -o ./ --exec 'tee {file}.json'`).ends(exitDone)
	if all := listedCalls(t, dir); len(all) != 2 || all[0].Open || all[0].FromName != "Unit 7" || !bytes.Contains(slices.Concat(inOrder(dir, ".json")...), []byte("call-0")) {
		t.Fatalf("%+v", all)
	}
	kit.Same(t, inOrder(dir, "1.evc")[0], call.Owed())
}

func TestRecorderGoesOnWhenItsDirectoryIsMoved(t *testing.T) {
	t.Parallel()
	dir, frames := t.TempDir(), kit.Speech("evc")
	p, w := onAPipe(t, dir, "-o out/ --codec EVRC0")
	packets := kit.Sender{Codec: kit.EVRC}.Send(frames).Over(kit.A, kit.B)
	w.Write(kit.Pcap(packets[:200]))
	until(t, "the first frames", func() bool { return bytes.Equal(slices.Concat(inOrder(dir, ".part")...), kit.EVRC.File(frames[:200])) })
	os.Rename(dir+"/out", dir+"/old")
	w.Write(kit.Pcap(packets[200:])[24:])
	w.Close()
	p.ends(exitIncomplete)
	if all := listedCalls(t, dir+"/out"); len(all) != 1 || report.When(all[0].Start, time.UTC) != "2026-01-01 00:00:04" || strings.Count(p.output(), "moved or deleted") != 1 {
		t.Fatalf("%+v\n%s", all, p.output())
	}
	kit.Same(t, slices.Concat(inOrder(dir+"/out", "")...), kit.EVRC.File(frames[200:]))
}

func TestRecorderSaysWhyItStopsAndNeedsNoReader(t *testing.T) {
	t.Parallel()
	for signal, name := range map[syscall.Signal]string{syscall.SIGTERM: "SIGTERM", syscall.SIGQUIT: "SIGQUIT"} {
		dir := t.TempDir()
		p, w := onAPipe(t, dir, "-o ./ --rotate 1s 1</dev/null")
		_, packets := numberedCall(0, true)
		w.Write(kit.Pcap(packets))
		until(t, "the files", func() bool { return len(inOrder(dir, ".evc")) == 3 })
		p.stop(signal, exitDone)
		if strings.Count(p.output(), "standard output") != 1 || !strings.Contains(p.output(), "stopping on "+name) {
			t.Error(p.output())
		}
	}
}

func TestRecorderMetricsAndRetention(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	p, w := onAPipe(t, dir, "-o ./ --metrics 127.0.0.1:0 --keep-size 6kB --exec false")
	var flows [][]kit.Captured
	for n := range 5 {
		_, packets := numberedCall(n, true)
		flows = append(flows, slices.Delete(packets, 50, 52))
	}
	w.Write(kit.Pcap(kit.Merge(flows...)))
	p.address()
	url := regexp.MustCompile(`http://\S+`).FindString(p.output())
	until(t, "the counts", func() bool {
		reply, err := new(http.Transport).RoundTrip(httptest.NewRequest("GET", url, nil))
		if err != nil {
			t.Fatal(err)
		}
		defer reply.Body.Close()
		body, _ := io.ReadAll(reply.Body)
		return !slices.ContainsFunc([]string{"packets_total 755", "packets_lost_total 10", "files_total 5", "exec_failures_total 5", "pruned_calls_total 3"}, func(want string) bool {
			return !bytes.Contains(body, []byte("\nvocfile_"+want+"\n"))
		})
	})
	p.stop(syscall.SIGINT, exitDone)
	if all := listedCalls(t, dir); len(all) != 2 || all[0].CallID != "call-3" || !strings.Contains(p.output(), "failed for 5 of 5 files") {
		t.Errorf("%+v\n%s", all, p.output())
	}
}

func TestPruneKilledAtSeededMoments(t *testing.T) {
	t.Parallel()
	dir, rng := t.TempDir(), kit.Rand(1)
	var flows [][]kit.Captured
	for n := range 400 {
		_, packets := numberedCall(n, true)
		flows = append(flows, packets[:12])
	}
	put(t, filepath.Join(dir, "in.pcap"), kit.Pcap(flows...))
	begin(t, dir, nil, "exec vocfile archive in.pcap -o out").ends(exitDone)
	for minute := 1; minute <= 6; minute++ {
		prune := fmt.Sprintf("exec vocfile prune out --before 2026-01-01T00:0%d", minute)
		p := begin(t, dir, nil, prune)
		until(t, "the deleting", func() bool {
			_, err := os.Stat(dir + "/out/.vocfile/pruning.jsonl")
			return err == nil || strings.Contains(p.output(), "deleted")
		})
		time.Sleep(time.Duration(rng.IntN(8000)) * time.Microsecond)
		p.Process.Kill()
		p.Wait()
		begin(t, dir, nil, "exec vocfile verify out").ends(exitDone)
		begin(t, dir, nil, "exec vocfile archive in.pcap -o out").ends(exitDone)
		if left := len(inOrder(dir+"/out", ".evc")); left != 400-60*minute {
			t.Fatalf("%d files are left after minute %d", left, minute)
		}
	}
}

func TestTheCommandRunsAtTheNextStartForFilesThatWaited(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	var flows [][]kit.Captured
	for n := range 30 {
		_, packets := numberedCall(n, true)
		flows = append(flows, packets)
	}
	capture := bytes.NewReader(kit.Pcap(kit.Merge(flows...)))
	p := begin(t, dir, capture, "exec vocfile record - -o out/ --keep-size 1B --exec 'sleep 3'")
	until(t, "all files to be finished", func() bool { return strings.Count(p.output(), "150 frames") == 30 })
	p.stop(syscall.SIGKILL, -1)
	waited := len(inOrder(dir+"/out", ".evc"))
	said, _ := vocfile("prune", dir+"/out", "--keep-size", "1B")
	if waited < 20 || len(inOrder(dir+"/out", ".evc")) < 20 {
		t.Fatalf("%d files waited; %s", waited, said)
	}
	waited = len(inOrder(dir+"/out", ".evc"))
	p = begin(t, dir, bytes.NewReader(kit.Pcap()), "exec vocfile record - -o out/ --exec false")
	p.ends(exitDone)
	if named := strings.Count(p.output(), ".evc: the command false failed"); named != waited {
		t.Errorf("%d of %d files are named:\n%s", named, waited, p.output())
	}
	p = begin(t, dir, bytes.NewReader(kit.Pcap()), "exec vocfile record - -o out/ --exec false")
	p.ends(exitDone)
	if strings.Contains(p.output(), "failed") {
		t.Errorf("it has run once more:\n%s", p.output())
	}
}

func TestARecordersTimesFollowTheClockThroughACutPause(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	call := kit.Sender{Codec: kit.EVRC}.Send(kit.Speech("evc")).Each(100, func(p *kit.Packet) {
		p.At += time.Hour
		p.TS += 3600 * 8000
	})
	capture := bytes.NewReader(kit.Pcap(call.Over(kit.A, kit.B)))
	begin(t, dir, capture, "exec vocfile record - -o ./ --codec EVRC0 --idle 2h --max-gap 1s --rotate 8s").ends(exitDone)
	all := listedCalls(t, dir)
	if len(all) != 1 || (all[0].Duration()-time.Hour-11480*time.Millisecond).Abs() > 2*time.Second {
		t.Errorf("%+v", all)
	}
}
