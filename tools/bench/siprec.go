//go:build unix

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log"
	"net"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/vocfile/vocfile/calls"
	kit "github.com/vocfile/vocfile/internal/testkit"
)

const (
	callsPerSecond = 100
	framesPerCall  = 1500
	frameTime      = 20 * time.Millisecond
)

// roles are the senders of a call's streams, in the order of its offer.
var roles = [...]string{"caller", "callee"}

// siprec has calls of 30 s recorded, each with two streams of real speech, and
// compares every file and its parties with what was sent.
func siprec(count int) {
	recorder, address, warnings := startRecorder("--sip", "127.0.0.1:0", "--duration", "5m")
	defer recorder.Process.Kill()

	c := newClient(address, count)
	defer c.sip.Close()
	defer c.media.Close()
	go c.receive()
	var dialogs sync.WaitGroup
	began := time.Now()
	for i, d := range c.dialogs {
		dialogs.Go(func() {
			time.Sleep(time.Duration(i)*time.Second/callsPerSecond - time.Since(began))
			c.call(d)
		})
	}
	mostOpen, mostLate := c.speak()
	dialogs.Wait()
	peak := peakMemory(recorder.Process.Pid)
	check(recorder.Process.Signal(os.Interrupt))
	rest := <-warnings
	recorder.Wait()

	var slowest time.Duration
	for _, d := range c.dialogs {
		slowest = max(slowest, d.answerTook)
	}
	busy := recorder.ProcessState.UserTime() + recorder.ProcessState.SystemTime()
	fmt.Println("| Calls | At once | Slowest answer | Sender behind by | Whole recordings | Peak memory | CPU seconds | Exit status |\n|---|---|---|---|---|---|---|---|")
	fmt.Printf("| %d | %d | %d ms | %d ms | %d of %d | %.0f MB | %.1f | %d |\n%.300s",
		count, mostOpen, slowest.Milliseconds(), mostLate.Milliseconds(), c.countWhole(), count*len(roles),
		peak, busy.Seconds(), recorder.ProcessState.ExitCode(), rest)
}

// client is a SIPREC client on UDP, whose calls share one socket for SIP and one for media.
type client struct {
	sip     net.Conn
	media   *ipv4.PacketConn
	dialogs []*dialog
	// voices are what the streams say. There are fewer than streams, to spare the sender's memory.
	voices []*kit.Call
}

// dialog is one call of a client.
type dialog struct {
	number     int
	responses  chan string
	answerTook time.Duration
	ports      atomic.Pointer[[len(roles)]net.UDPAddr] // nil until it is answered
	spoken     chan struct{}                           // closed after its last packet
}

func newClient(server string, count int) *client {
	sip, err := net.Dial("udp4", server)
	check(err)
	media, err := net.ListenPacket("udp4", "127.0.0.1:0")
	check(err)
	c := &client{sip: sip, media: ipv4.NewPacketConn(media)}
	for number := range count {
		c.dialogs = append(c.dialogs, &dialog{number: number, responses: make(chan string, 8), spoken: make(chan struct{})})
	}
	const voices = 101
	speech := slices.Repeat(kit.Speech("evc"), 4)
	for first := range voices {
		c.voices = append(c.voices, kit.Sender{Codec: kit.EVRC}.Send(speech[first:][:framesPerCall]))
	}
	return c
}

func (d *dialog) ssrc(side int) uint32 { return uint32(len(roles)*d.number + side + 1) }
func (d *dialog) original() string     { return fmt.Sprintf("original-%d@example.com", d.number) }
func (d *dialog) party(side int) string {
	return fmt.Sprintf("sip:%s%d@example.com", roles[side], d.number)
}

func (c *client) voice(d *dialog, side int) *kit.Call {
	return c.voices[int(d.ssrc(side))%len(c.voices)]
}

var (
	callIDHeader = regexp.MustCompile(`(?m)^Call-ID: (\d+)@`)
	toHeader     = regexp.MustCompile(`(?m)^To: ([^\r]*)`)
	mediaLine    = regexp.MustCompile(`(?m)^m=audio (\d+)`)
)

// receive gives each message to its dialog, until the socket is closed.
func (c *client) receive() {
	buffer := make([]byte, 1<<16)
	for {
		n, err := c.sip.Read(buffer)
		if err != nil {
			return
		}
		message := string(buffer[:n])
		number, err := strconv.Atoi(callIDHeader.FindStringSubmatch(message)[1])
		check(err)
		select {
		case c.dialogs[number].responses <- message:
		default:
		}
	}
}

// call sets up a dialog, and ends it when its speech has been sent.
func (c *client) call(d *dialog) {
	began := time.Now()
	answer := c.transact(d, "INVITE", c.request(d, "INVITE", 1, "<sip:recorder@127.0.0.1>", d.offer()))
	d.answerTook = time.Since(began)
	to := toHeader.FindStringSubmatch(answer)[1]
	_, err := c.sip.Write(c.request(d, "ACK", 1, to, ""))
	check(err)
	var ports [len(roles)]net.UDPAddr
	for side, line := range mediaLine.FindAllStringSubmatch(answer, len(roles)) {
		port, err := strconv.Atoi(line[1])
		check(err)
		ports[side] = net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port}
	}
	d.ports.Store(&ports)
	<-d.spoken
	c.transact(d, "BYE", c.request(d, "BYE", 2, to, ""))
}

// transact repeats a request until it has a final response (RFC 3261 section 17.1), which must be 200.
func (c *client) transact(d *dialog, method string, request []byte) string {
	for wait := 500 * time.Millisecond; wait < 32*time.Second; wait *= 2 {
		_, err := c.sip.Write(request)
		check(err)
		response := d.await(method, wait)
		if strings.HasPrefix(response, "SIP/2.0 200") {
			return response
		}
		if response != "" {
			log.Panicf("the %s of call %d is refused:\n%s", method, d.number, response)
		}
	}
	log.Panicf("the %s of call %d has no response", method, d.number)
	return ""
}

// await returns the final response to a method, or "" if none comes in time.
func (d *dialog) await(method string, wait time.Duration) string {
	deadline := time.After(wait)
	for {
		select {
		case response := <-d.responses:
			isFinal := !strings.HasPrefix(response, "SIP/2.0 1")
			if isFinal && strings.Contains(response, " "+method+"\r\n") {
				return response
			}
		case <-deadline:
			return ""
		}
	}
}

func (c *client) request(d *dialog, method string, sequence int, to, body string) []byte {
	var b bytes.Buffer
	fmt.Fprintf(&b, "%s sip:recorder@%v SIP/2.0\r\n", method, c.sip.RemoteAddr())
	fmt.Fprintf(&b, "Via: SIP/2.0/UDP %v;branch=z9hG4bK-%d-%s\r\n", c.sip.LocalAddr(), d.number, method)
	fmt.Fprintf(&b, "From: <sip:border@127.0.0.1>;tag=%d\r\nTo: %s\r\n", d.number, to)
	fmt.Fprintf(&b, "Call-ID: %d@127.0.0.1\r\nCSeq: %d %s\r\nMax-Forwards: 70\r\n", d.number, sequence, method)
	if body != "" {
		fmt.Fprintf(&b, "Contact: <sip:border@%v>;+sip.src\r\n", c.sip.LocalAddr())
		b.WriteString("Require: siprec\r\nContent-Type: multipart/mixed;boundary=part\r\n")
	}
	fmt.Fprintf(&b, "Content-Length: %d\r\n\r\n%s", len(body), body)
	return b.Bytes()
}

// offer returns the SDP and the metadata of RFC 7865.
func (d *dialog) offer() string {
	var media, metadata strings.Builder
	for side, role := range roles {
		const firstPort = 40000 // never used, as the streams are sendonly
		fmt.Fprintf(&media, "m=audio %d RTP/AVP 97\na=rtpmap:97 EVRC0/8000\na=sendonly\na=label:%d\n", firstPort+2*d.ssrc(side), side)
		fmt.Fprintf(&metadata, `<participant participant_id="%[1]s"><nameID aor="%[2]s"/></participant>
<stream stream_id="stream%[3]d" session_id="session"><label>%[3]d</label></stream>
<participantstreamassoc participant_id="%[1]s"><send>stream%[3]d</send></participantstreamassoc>
`, role, d.party(side), side)
	}
	body := fmt.Sprintf(`--part
Content-Type: application/sdp

v=0
o=- 1 1 IN IP4 127.0.0.1
s=-
c=IN IP4 127.0.0.1
t=0 0
%s
--part
Content-Type: application/rs-metadata+xml
Content-Disposition: recording-session

<recording xmlns="urn:ietf:params:xml:ns:recording:1">
<datamode>complete</datamode>
<session session_id="session"><sipSessionID>%s</sipSessionID></session>
%s</recording>
--part--
`, &media, d.original(), &metadata)
	return strings.ReplaceAll(body, "\n", "\r\n")
}

// speak sends the packets of every call from when it is answered, each by itself.
func (c *client) speak() (mostOpen int, mostLate time.Duration) {
	const callsPerStep = perSend / len(roles)
	sent := make([]int, len(c.dialogs))
	ended := 0
	for tick := time.Now(); ended < len(c.dialogs); tick = tick.Add(frameTime) {
		open := 0
		for step := range slices.Chunk(c.dialogs, callsPerStep) {
			// Spread over the tick, as real senders are.
			due := tick.Add(frameTime * time.Duration(step[0].number) / time.Duration(len(c.dialogs)))
			mostLate = max(mostLate, time.Since(due))
			time.Sleep(time.Until(due))
			var speaking []*dialog
			var packets []ipv4.Message
			for _, d := range step {
				if d.ports.Load() != nil && sent[d.number] < framesPerCall {
					speaking = append(speaking, d)
					packets = c.appendPackets(packets, d, sent[d.number])
				}
			}
			c.write(packets)
			open += len(speaking)
			for _, d := range speaking {
				sent[d.number]++
				if sent[d.number] == framesPerCall {
					close(d.spoken)
					ended++
				}
			}
		}
		mostOpen = max(mostOpen, open)
	}
	return mostOpen, mostLate
}

func (c *client) appendPackets(packets []ipv4.Message, d *dialog, place int) []ipv4.Message {
	for side := range roles {
		p := c.voice(d, side).Packets[place]
		p.SSRC = d.ssrc(side)
		packets = append(packets, ipv4.Message{Buffers: [][]byte{p.Wire()}, Addr: &d.ports.Load()[side]})
	}
	return packets
}

func (c *client) write(packets []ipv4.Message) {
	for len(packets) > 0 {
		n, err := c.media.WriteBatch(packets, 0)
		check(err)
		packets = packets[n:]
	}
}

// countWhole counts the streams whose file is what was sent, under the right call, parties and side.
func (c *client) countWhole() (whole int) {
	listing, err := exec.Command("vocfile", "calls", "--json", "out/").Output()
	if len(listing) == 0 {
		check(err)
	}
	listed := map[string]calls.Call{}
	for line := range bytes.Lines(listing) {
		var call calls.Call
		check(json.Unmarshal(line, &call))
		listed[call.CallID] = call
	}
	for _, d := range c.dialogs {
		call := listed[d.original()]
		hasParties := call.From == d.party(0) && call.To == d.party(1)
		if !hasParties || len(call.Recordings) != len(roles) {
			continue
		}
		for _, r := range call.Recordings {
			side := slices.Index(roles[:], string(r.Sender))
			isItsStream := side >= 0 && uint32(r.SSRC) == d.ssrc(side)
			file, err := os.ReadFile(r.File)
			check(err)
			if isItsStream && bytes.Equal(file, c.voice(d, side).Owed()) {
				whole++
			}
		}
	}
	return whole
}
