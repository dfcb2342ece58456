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
	"strings"
	"time"

	"golang.org/x/net/ipv4"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// record sends streams of real speech to a recorder for 30 s, and compares
// every file with what was sent.
func record(streams int) {
	const ticks, tick = 1500, 20 * time.Millisecond
	streams = cmp.Or(streams, 2000)
	check(os.RemoveAll("out"))
	recorder := exec.Command("vocfile", "record", "--listen", "127.0.0.1:0", "--codec", "EVRC0", "-o", "out/", "--duration", "3m", "--max-streams", fmt.Sprint(streams))
	stderr, err := recorder.StderrPipe()
	check(err)
	check(recorder.Start())
	defer recorder.Process.Kill()
	said := bufio.NewReader(stderr)
	line, err := said.ReadString('\n')
	check(err)
	conn, err := net.Dial("udp4", line[strings.LastIndex(line, " ")+1:len(line)-1])
	check(err)
	defer conn.Close()
	warnings := make(chan []byte)
	go func() { rest, _ := io.ReadAll(said); warnings <- rest }()

	speech := kit.Speech("evc")
	call := kit.Sender{Codec: kit.EVRC}.Send(append(append(speech, speech...), speech...)[:ticks])
	batches, messages := ipv4.NewPacketConn(conn.(*net.UDPConn)), make([]ipv4.Message, streams)
	for i := range messages {
		messages[i].Buffers = [][]byte{nil}
	}
	began := time.Now()
	for n, p := range call.Packets {
		wire := p.Wire()
		for i := range messages {
			packet := append(messages[i].Buffers[0][:0], wire...)
			binary.BigEndian.PutUint32(packet[8:], uint32(i))
			messages[i].Buffers[0] = packet
		}
		time.Sleep(time.Duration(n)*tick - time.Since(began))
		for rest := messages; len(rest) > 0; {
			sent, err := batches.WriteBatch(rest[:min(len(rest), 64)], 0)
			check(err)
			rest = rest[sent:]
		}
	}
	took := time.Since(began)
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", recorder.Process.Pid))
	var peak float64
	fmt.Sscanf(regexp.MustCompile(`VmHWM:.*`).FindString(string(status)), "VmHWM: %f", &peak)
	check(recorder.Process.Signal(os.Interrupt))
	rest := <-warnings
	recorder.Wait()

	whole, owed := 0, call.Owed()
	paths, _ := filepath.Glob("out/*")
	for _, path := range paths {
		if file, _ := os.ReadFile(path); bytes.Equal(file, owed) {
			whole++
		}
	}
	fmt.Println("| Streams | Packets a second | Whole recordings | Peak memory | CPU seconds | Exit status |\n|---|---|---|---|---|---|")
	fmt.Printf("| %d | %.0f | %d | %.0f MB | %.1f | %d |\n%.300s", streams, float64(streams*ticks)/took.Seconds(), whole, peak*1024/1e6,
		(recorder.ProcessState.UserTime() + recorder.ProcessState.SystemTime()).Seconds(), recorder.ProcessState.ExitCode(), rest)
}
