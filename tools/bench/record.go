//go:build unix

package main

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"syscall"
	"time"

	"golang.org/x/net/ipv4"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// The kernel cuts each write into so many datagrams (UDP_SEGMENT), which leaves the cores to the recorder.
const perSend = 64

func segment(conn *net.UDPConn, size int) (err error) {
	const solUDP, udpSegment = 17, 103 // of Linux
	raw, err := conn.SyscallConn()
	if err == nil {
		raw.Control(func(fd uintptr) { err = syscall.SetsockoptInt(int(fd), solUDP, udpSegment, size) })
	}
	return err
}

// send writes datagrams of one size, as a burst or each by itself.
func send(conn *net.UDPConn, data []byte, size int, burst bool) error {
	if burst {
		_, err := conn.Write(data)
		return err
	}
	var messages []ipv4.Message
	for datagram := range slices.Chunk(data, size) {
		messages = append(messages, ipv4.Message{Buffers: [][]byte{datagram}})
	}
	for len(messages) > 0 {
		n, err := ipv4.NewPacketConn(conn).WriteBatch(messages, 0)
		if err != nil {
			return err
		}
		messages = messages[n:]
	}
	return nil
}

// peakMemory returns the most that a running process has had resident, on Linux.
func peakMemory(pid int) (megabytes float64) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	var kib float64
	fmt.Sscanf(regexp.MustCompile(`VmHWM:.*`).FindString(string(status)), "VmHWM: %f", &kib)
	return kib * 1024 / 1e6
}

// startRecorder records into a new out/. It returns where that listens, and all else that it says, once it has ended.
func startRecorder(flags ...string) (recorder *exec.Cmd, address string, warnings <-chan []byte) {
	check(os.RemoveAll("out"))
	recorder = exec.Command("vocfile", append([]string{"record", "-o", "out/"}, flags...)...)
	stderr, err := recorder.StderrPipe()
	check(err)
	check(recorder.Start())
	said := bufio.NewReader(stderr)
	line, err := said.ReadString('\n')
	check(err)
	rest := make(chan []byte, 1)
	go func() {
		all, _ := io.ReadAll(said)
		rest <- all
	}()
	return recorder, regexp.MustCompile(`127\.0\.0\.1:\d+`).FindString(line), rest
}

// record sends streams of real speech to a recorder for 30 s, and compares
// every file with what was sent.
func record(streams int, bursts bool) {
	const ticks, tick = 1500, 20 * time.Millisecond
	streams = cmp.Or(streams, 10000)
	recorder, address, warnings := startRecorder("--listen", "127.0.0.1:0", "--codec", "EVRC0", "--duration", "3m", "--max-streams", fmt.Sprint(streams))
	defer recorder.Process.Kill()
	conn, err := net.Dial("udp4", address)
	check(err)
	defer conn.Close()

	speech := kit.Speech("evc")
	call := kit.Sender{Codec: kit.EVRC}.Send(append(append(speech, speech...), speech...)[:ticks])
	began := time.Now()
	var burst []byte
	for n, p := range call.Packets {
		wire := p.Wire()
		if bursts {
			check(segment(conn.(*net.UDPConn), len(wire)))
		}
		for first := 0; first < streams; first += perSend {
			burst = burst[:0]
			for ssrc := first; ssrc < min(first+perSend, streams); ssrc++ {
				binary.BigEndian.PutUint32(wire[8:], uint32(ssrc))
				burst = append(burst, wire...)
			}
			if first%(16*perSend) == 0 { // spread over the tick, as real senders are
				time.Sleep(time.Duration(n)*tick + tick*time.Duration(first)/time.Duration(streams) - time.Since(began))
			}
			check(send(conn.(*net.UDPConn), burst, len(wire), bursts))
		}
	}
	took := time.Since(began)
	peak := peakMemory(recorder.Process.Pid)
	check(recorder.Process.Signal(os.Interrupt))
	rest := <-warnings
	recorder.Wait()

	whole := 0
	owed := call.Owed()
	paths, _ := filepath.Glob("out/*.evc")
	for _, path := range paths {
		if file, _ := os.ReadFile(path); bytes.Equal(file, owed) {
			whole++
		}
	}
	fmt.Println("| Streams | Packets a second | Whole recordings | Peak memory | CPU seconds | Exit status |\n|---|---|---|---|---|---|")
	fmt.Printf("| %d | %.0f | %d | %.0f MB | %.1f | %d |\n%.300s", streams, float64(streams*ticks)/took.Seconds(), whole, peak,
		(recorder.ProcessState.UserTime() + recorder.ProcessState.SystemTime()).Seconds(), recorder.ProcessState.ExitCode(), rest)
}
