//go:build unix

package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// process is a running vocfile. It is killed with its children when the test ends, or after a minute.
type process struct {
	*exec.Cmd
	t    *testing.T
	mu   sync.Mutex
	said bytes.Buffer
}

func (p *process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.said.Write(b)
}

func (p *process) output() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.said.String()
}

// begin starts a shell command in a directory, which is also its TMPDIR.
func begin(t *testing.T, dir string, stdin io.Reader, command string) *process {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	p := &process{Cmd: exec.CommandContext(ctx, "sh", "-c", command), t: t}
	p.Dir, p.Stdin, p.Stdout, p.Stderr, p.Env = dir, stdin, p, p, append(os.Environ(), "TMPDIR="+dir)
	p.WaitDelay = time.Second
	p.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	p.Cancel = func() error { return syscall.Kill(-p.Process.Pid, syscall.SIGKILL) }
	if err := p.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { cancel(); p.Wait() })
	return p
}

func (p *process) ends(status int) {
	p.t.Helper()
	p.Wait()
	if p.ProcessState.ExitCode() != status {
		p.t.Fatalf("%v, want status %d:\n%s", p.ProcessState, status, p.output())
	}
}

func (p *process) stop(signal syscall.Signal, status int) {
	p.t.Helper()
	p.Process.Signal(signal)
	p.ends(status)
}

func until(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

// address waits until a recorder listens.
func (p *process) address() (at string) {
	p.t.Helper()
	until(p.t, "listening", func() (ok bool) {
		_, at, _ = strings.Cut(p.output(), "listening on ")
		at, _, ok = strings.Cut(at, "\n")
		return ok
	})
	return at
}

func transmit(t *testing.T, to string, calls ...*kit.Call) {
	t.Helper()
	conn, err := net.Dial("udp", to)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	var packets []kit.Packet
	for _, call := range calls {
		packets = append(packets, call.Packets...)
	}
	slices.SortStableFunc(packets, func(a, b kit.Packet) int { return int(a.At - b.At) })
	for i, p := range packets {
		conn.Write(p.Wire())
		if i%20 == 0 {
			time.Sleep(time.Millisecond)
		}
	}
}

// tree returns the files under a directory, without its index.
func tree(dir string) map[string][]byte {
	files := map[string][]byte{}
	fs.WalkDir(os.DirFS(dir), ".", func(name string, e fs.DirEntry, err error) error {
		if name == ".vocfile" {
			return fs.SkipDir
		} else if err == nil && !e.IsDir() {
			files[name], _ = os.ReadFile(filepath.Join(dir, name))
		}
		return nil
	})
	return files
}

func inOrder(dir, suffix string) (files [][]byte) {
	all := tree(dir)
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if strings.HasSuffix(name, suffix) {
			files = append(files, all[name])
		}
	}
	return files
}

func put(t *testing.T, path string, data []byte) {
	os.MkdirAll(filepath.Dir(path), 0o777)
	if err := os.WriteFile(path, data, 0o666); err != nil {
		t.Fatal(err)
	}
}

func TestInterruptLeavesNothing(t *testing.T) {
	var capture bytes.Buffer
	kit.Traffic{Calls: 1, Packets: 5000}.Write(&capture)
	for _, out := range []string{"out.evc", "./"} {
		dir := t.TempDir()
		r, w, _ := os.Pipe()
		defer w.Close()
		p := begin(t, dir, r, "exec vocfile convert - "+out)
		r.Close()
		w.Write(capture.Bytes())
		until(t, "a temporary file", func() bool { return len(tree(dir)) > 0 })
		p.stop(syscall.SIGINT, exitFailed)
		if left, _ := os.ReadDir(dir); len(left) > 0 {
			t.Errorf("%s: left %v", out, left)
		}
	}
}

func TestInterruptStopsTheDecoder(t *testing.T) {
	for _, flags := range []string{"", "--decoder-files"} {
		dir, logs := t.TempDir(), t.TempDir()
		p := begin(t, dir, bytes.NewReader(kit.Data("golden/v1.tetra")),
			fmt.Sprintf(`exec vocfile play - -o out.wav %s --decoder 'sh -c "fakedecoder hang %s/log etsi; true"'`, flags, logs))
		var pid int
		until(t, "the decoder", func() bool { pid, _ = strconv.Atoi(string(tree(logs)["log.pid"])); return pid > 0 })
		p.stop(syscall.SIGTERM, exitFailed)
		until(t, "the decoder's child to end", func() bool {
			state, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
			return syscall.Kill(pid, 0) != nil || bytes.Contains(state, []byte(") Z"))
		})
		if left, _ := os.ReadDir(dir); len(left) > 0 {
			t.Errorf("left %v", left)
		}
	}
}

func TestRecorderKilledAndStartedAgain(t *testing.T) {
	dir := t.TempDir()
	const record = "exec vocfile record --listen 127.0.0.1:0 --codec EVRC -o ./"
	send := func(p *process, ssrc uint32) []byte {
		call := kit.Sender{Codec: kit.EVRC, Pack: kit.Bundled, PerPacket: 2, Interleave: 3, SSRC: ssrc}.Send(kit.Speech("evc")[:560])
		transmit(t, p.address(), call.Lose(5, 276, 279)) // the last group stays unfinished
		until(t, "the frames", func() bool {
			return slices.ContainsFunc(inOrder(dir, fmt.Sprintf("%08x.evc.part", ssrc)), func(f []byte) bool { return bytes.Equal(f, call.Owed()) })
		})
		return call.Owed()
	}
	killed, running := begin(t, dir, nil, record), begin(t, dir, nil, record)
	owed := send(killed, 1)
	send(running, 2)
	killed.stop(syscall.SIGKILL, -1)

	next := begin(t, dir, nil, record)
	next.address()
	if len(inOrder(dir, "00000001.evc")) != 1 || len(inOrder(dir, "00000002.evc.part")) != 1 {
		t.Fatalf("%v", slices.Collect(maps.Keys(tree(dir))))
	}
	next.stop(syscall.SIGINT, exitDone)
	running.stop(syscall.SIGTERM, exitDone)
	kit.Same(t, slices.Concat(inOrder(dir, "")...), append(owed, owed...))
}

func TestRecorderOnALivePipe(t *testing.T) {
	dir := t.TempDir()
	call, capture := kit.SampleCall()
	r, w, _ := os.Pipe()
	defer w.Close()
	p := begin(t, dir, r, "exec vocfile record - -o ./ --idle 1500ms")
	r.Close()
	w.Write(capture) // and then nothing, with the pipe open
	until(t, "the stream to be idle", func() bool { return len(inOrder(dir, ".evc")) == 1 })
	p.stop(syscall.SIGINT, exitDone)
	kit.Same(t, slices.Concat(inOrder(dir, "")...), call.Owed())
}

func TestRecorderWithFewDescriptorsAndRotation(t *testing.T) {
	dir, frames := t.TempDir(), kit.Speech("tetra137")[:40]
	p := begin(t, dir, nil, "ulimit -n 16; exec vocfile record --listen 127.0.0.1:0 --codec TETRA --rotate 0.6s -o ./")
	var calls []*kit.Call
	for ssrc := range uint32(60) {
		calls = append(calls, kit.Sender{Codec: kit.TETRA, PerPacket: 2, SSRC: 1 + ssrc}.Send(frames))
	}
	transmit(t, p.address(), calls...)
	p.stop(syscall.SIGINT, exitDone)
	for ssrc := range calls {
		kit.Same(t, slices.Concat(inOrder(dir, fmt.Sprintf("%08x.tetra", 1+ssrc))...), append(kit.TETRA.File(frames[:20]), kit.TETRA.File(frames[20:])...))
	}
}

func TestRecorderOnAFullDisk(t *testing.T) {
	call := kit.Sender{Codec: kit.TETRA, PerPacket: 2}.Send(kit.Speech("tetra137"))
	for _, out := range []string{"call.tetra", "./"} {
		dir := t.TempDir()
		p := begin(t, dir, nil, "ulimit -f 2; exec vocfile record --listen 127.0.0.1:0 --codec TETRA -o "+out) // 1024 bytes
		transmit(t, p.address(), call)
		until(t, "the report", func() bool { return strings.Contains(p.output(), "file too large") })
		if out == "./" { // a directory is tried again until the end
			p.Process.Signal(syscall.SIGTERM)
		}
		p.ends(exitFailed)
		kit.Same(t, slices.Concat(inOrder(dir, "")...), kit.TETRA.File(call.Frames[:48]))
	}
}

func freePorts(t *testing.T, n int) (first int) {
	for first = 21000; first < 31000; first += n {
		var held []net.PacketConn
		for port := first; port < first+n; port++ {
			if conn, err := net.ListenPacket("udp", fmt.Sprint("127.0.0.1:", port)); err == nil {
				held = append(held, conn)
			}
		}
		for _, conn := range held {
			conn.Close()
		}
		if len(held) == n {
			return first
		}
	}
	t.Fatal("no free ports")
	return 0
}

func TestSendToARangeOfPorts(t *testing.T) {
	dir, port := t.TempDir(), freePorts(t, 20)
	frames := kit.Pause(kit.Speech("melp2400")[:60], 30, 20)
	frames[10] = kit.Erasure
	put(t, filepath.Join(dir, "in.melp"), kit.MELPe.File(frames))
	recorder := begin(t, dir, nil, fmt.Sprintf("exec vocfile record --listen 127.0.0.1:%d-%d --codec MELP -o out/", port, port+19))
	recorder.address()
	began := time.Now()
	begin(t, dir, nil, fmt.Sprintf("exec vocfile send in.melp --to 127.0.0.1:%d --speed 2 --sdp-out sent.sdp", port+19)).ends(exitDone)
	if took, least := time.Since(began), 79*22500*time.Microsecond/2; took < least {
		t.Errorf("sent in %v, sooner than the last packet was due", took)
	}
	recorder.stop(syscall.SIGINT, exitDone)
	kit.Same(t, slices.Concat(inOrder(dir+"/out", "")...), kit.MELPe.File(frames))

	// The SDP that send wrote is all that a recorder needs.
	recorder = begin(t, dir, nil, "exec vocfile record --sdp sent.sdp -o again.melp")
	begin(t, dir, nil, "exec vocfile send in.melp --speed 50 --to "+recorder.address()).ends(exitDone)
	recorder.stop(syscall.SIGINT, exitDone)
	kit.Same(t, tree(dir)["again.melp"], kit.MELPe.File(frames))
}

func TestRecordFromSIPp(t *testing.T) {
	kit.Need(t, "sipp")
	if os.Geteuid() != 0 && !kit.Strict() {
		t.Skip("sipp needs a raw socket to replay a capture")
	}
	dir, port, call := t.TempDir(), freePorts(t, 30), kit.ReplayedCall()
	put(t, filepath.Join(dir, "media.pcap"), kit.Pcap(call.Over(kit.A, kit.B)))
	recorder := begin(t, dir, nil, "exec vocfile record --listen 127.0.0.1:0 -o call.smv")
	_, media, _ := net.SplitHostPort(recorder.address())
	sipp := func(role string, port int, more string) *process {
		return begin(t, dir, bytes.NewReader(nil), fmt.Sprintf("exec sipp -sf %s -i 127.0.0.1 -mi 127.0.0.1 -ci 127.0.0.1 -p %d -cp %d -mp %d -m 1 -nostdin -timeout 20s %s",
			quote(filepath.Join(kit.Root, "testdata/sipp", role+".xml")), port, port+1, port+2, more))
	}
	callee := sipp("callee", port, "-key recorder "+media)
	until(t, "the callee", func() bool {
		conn, err := net.Dial("udp", fmt.Sprint("127.0.0.1:", port))
		if err != nil {
			return false
		}
		defer conn.Close()
		conn.Write([]byte("\r\n\r\n")) // a keep-alive, which a closed port refuses
		conn.SetReadDeadline(time.Now().Add(50 * time.Millisecond))
		_, err = conn.Read(make([]byte, 9))
		return err == nil || os.IsTimeout(err)
	})
	sipp("caller", port+10, fmt.Sprint("127.0.0.1:", port)).ends(0)
	callee.ends(0)
	recorder.stop(syscall.SIGINT, exitDone)
	kit.Same(t, tree(dir)["call.smv"], call.Owed())
}

func TestArchiveKilledAtAnyPoint(t *testing.T) {
	dir := t.TempDir()
	for i := range 40 {
		var capture bytes.Buffer
		kit.Traffic{Calls: 3, Packets: 200 + i}.Write(&capture)
		put(t, filepath.Join(dir, fmt.Sprintf("in/%d/%d.pcap", i%4, i)), capture.Bytes())
	}
	begin(t, dir, nil, "exec vocfile archive in -o clean").ends(exitDone)
	same := func(out string) {
		t.Helper()
		if clean, got := tree(dir+"/clean"), tree(dir+"/"+out); !maps.EqualFunc(clean, got, bytes.Equal) || len(inOrder(dir+"/"+out, ".evc")) != 120 {
			t.Fatalf("%s has %d files, and a clean run %d", out, len(got), len(clean))
		}
	}
	interrupted := 0
	for _, lines := range []int{0, 1, 8, 30, 31, 70, 120} {
		p := begin(t, dir, nil, "exec vocfile archive in -o killed")
		until(t, "progress", func() bool {
			manifest, _ := os.ReadFile(dir + "/killed/manifest.jsonl")
			_, err := os.Stat(dir + "/killed/.vocfile/all.work")
			return bytes.Count(manifest, []byte("\n")) >= lines && (lines > 0 || err == nil) || strings.Contains(p.output(), "unchanged")
		})
		p.Process.Kill()
		p.Wait()
		if !p.ProcessState.Exited() {
			interrupted++
		}
		check := begin(t, dir, nil, "exec vocfile verify killed")
		check.Wait()
		if strings.Contains(check.output(), ": missing") || strings.Contains(check.output(), ": changed") {
			t.Fatalf("a line was written before its file:\n%s", check.output())
		}
	}
	begin(t, dir, nil, "exec vocfile archive in -o killed").ends(exitDone)
	same("killed")
	if interrupted < 2 {
		t.Errorf("only %d runs were interrupted", interrupted)
	}
	first, second := begin(t, dir, nil, "exec vocfile archive in -o twice"), begin(t, dir, nil, "exec vocfile archive in -o twice")
	first.ends(exitDone)
	second.ends(exitDone)
	same("twice")
}

func TestManyStreamsNeedFewDescriptors(t *testing.T) {
	dir := t.TempDir()
	r, w := io.Pipe()
	go func() {
		_, err := kit.Traffic{Calls: 300, Packets: 40}.Write(w)
		w.CloseWithError(err)
	}()
	begin(t, dir, r, "ulimit -n 32; exec vocfile convert - ./").ends(exitDone)
	if files := tree(dir); len(files) != 300 {
		t.Errorf("%d files", len(files))
	}
}
