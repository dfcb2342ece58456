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
	kit "github.com/vocfile/vocfile/internal/testkit"
)

func shippedFile(name string) string { return filepath.Join(kit.Root, "scripts", name) }

// parties is what names a call.
type parties struct{ callID, from, fromName, to, toName string }

func partiesOf(c calls.Call) parties { return parties{c.CallID, c.From, c.FromName, c.To, c.ToName} }

// siprecClient is a sipp that has one call recorded.
type siprecClient struct {
	*process
	parties
	sent map[string]*kit.Call // by the role of the sender
}

const (
	shortCall = 75   // frames, after which the client hangs up
	longCall  = 1500 // frames, during which the recorder is to hang up
)

// beginClient starts a sipp whose address, parties and speech follow from its number.
func beginClient(t *testing.T, number, frames int, transport, server string) *siprecClient {
	t.Helper()
	speech := slices.Repeat(kit.Speech("evc"), 4)
	stream := func(ssrc int) *kit.Call {
		return kit.Sender{Codec: kit.EVRC, SSRC: uint32(ssrc)}.Send(speech[10*ssrc:][:frames])
	}
	c := &siprecClient{
		parties: parties{
			callID:   fmt.Sprintf("original-%d@example.com", number),
			from:     fmt.Sprintf("sip:55501%02d@example.com", number),
			fromName: "Unit 7",
			to:       "sip:dispatch@example.net",
			toName:   "Dispatch",
		},
		sent: map[string]*kit.Call{"caller": stream(2*number + 1), "callee": stream(2*number + 2)},
	}
	// sipp reads only the first port of the answer, and adds each packet's distance from the
	// file's lowest port. A recorder that sets up one call at a time gives it adjacent even ports.
	first := c.sent["callee"].Over(kit.A, kit.B)
	second := c.sent["caller"].Over(kit.A, kit.Port(kit.B, kit.B.Port()+2))
	dir := t.TempDir()
	put(t, filepath.Join(dir, "streams.pcap"), kit.Pcap(kit.Merge(first, second)))

	ending := "-set stays true"
	if frames == shortCall {
		const frameTime, margin = 20 * time.Millisecond, time.Second
		ending = fmt.Sprint("-d ", (shortCall*frameTime + margin).Milliseconds())
	}
	sipp := sippCommand("siprec.xml", fmt.Sprint("127.0.0.", 100+number))
	c.process = begin(t, dir, nil, fmt.Sprintf("exec %s -t %s -key original %s -key caller %s %s %s", sipp, transport, c.callID, c.from, ending, server))
	return c
}

// listCalls returns what `calls --json` says of some directories, where it must have no complaint.
func listCalls(t *testing.T, dir, operands string) (listed []calls.Call) {
	t.Helper()
	listing := begin(t, dir, nil, "exec vocfile calls --json "+operands)
	listing.ends(exitDone)
	for line := range strings.Lines(listing.output()) {
		var call calls.Call
		if err := json.Unmarshal([]byte(line), &call); err != nil {
			t.Fatalf("%v:\n%s", err, listing.output())
		}
		listed = append(listed, call)
	}
	return listed
}

// storedSides returns the files of a call by the role of their sender. It fails
// the test unless the call has the parties, has ended, and has lost nothing.
func storedSides(t *testing.T, dir string, call calls.Call, want parties) map[string][]byte {
	t.Helper()
	if got := partiesOf(call); got != want {
		t.Fatalf("the call is %+v, want %+v", got, want)
	}
	hasGaps := call.Lost > 0 || call.LeftOut > 0 || len(call.Missing) > 0
	if call.Open || hasGaps {
		t.Errorf("the call is not whole: %+v", call)
	}
	sides := map[string][]byte{}
	for _, r := range call.Recordings {
		file, err := os.ReadFile(filepath.Join(dir, r.File))
		if err != nil {
			t.Fatal(err)
		}
		sides[string(r.Sender)] = file
	}
	if len(sides) != len(call.Recordings) {
		t.Errorf("a side has several recordings: %+v", call)
	}
	return sides
}

func TestPeersSendSIPREC(t *testing.T) {
	needPeers(t, "sipp", "ss")
	for name, transport := range map[string]string{"UDP": "u1", "TCP": "t1"} {
		t.Run(name, func(t *testing.T) {
			const server = "127.0.0.11:5060"
			dir := t.TempDir()
			recorder := beginPeer(t, dir, server, "vocfile record -o calls/ --sip "+server)
			client := beginClient(t, 1, shortCall, transport, server)
			client.ends(0)
			recorder.stop(syscall.SIGTERM, exitDone)

			listed := listCalls(t, dir, "calls/")
			if len(listed) != 1 {
				t.Fatalf("not one call: %+v", listed)
			}
			stored := storedSides(t, dir, listed[0], client.parties)
			for role, sent := range client.sent {
				kit.Same(t, stored[role], sent.Owed())
			}
		})
	}
}

func TestPeersNameACallByHEP(t *testing.T) {
	needPeers(t, "sipp", "kamailio", "ss")
	dir := t.TempDir()
	sent := kit.Sender{Codec: kit.EVRC, SSRC: 0xa}.Send(kit.Speech("evc")[20:170])
	put(t, filepath.Join(dir, "caller.pcap"), kit.Pcap(sent.Over(kit.A, kit.B)))
	want := parties{callID: "traced@example.com", from: "sip:5550107@example.com", fromName: "Unit 7", to: "sip:dispatch@example.net"}

	recorder := beginPeer(t, dir, "127.0.0.11:9060", "vocfile record -o calls/ --listen 127.0.0.11:7000 --listen 127.0.0.11:9060")
	beginPeer(t, dir, "127.0.0.10:5060", "kamailio -DD -E -Y . -l udp:127.0.0.10:5060 -f "+peerFile("siptrace.cfg")+
		` -A 'COLLECTOR="sip:127.0.0.11:9060"' -A 'CALLEE="sip:127.0.0.3:5060"'`)
	callee := beginPeer(t, dir, "127.0.0.3:5060", sippCommand("listener.xml", "127.0.0.3")+" -key sink_ip 127.0.0.11 -key sink_port 7000")
	begin(t, dir, nil, "exec "+sippCommand("caller.xml", "127.0.0.2")+" -cid_str "+want.callID+" 127.0.0.10:5060").ends(0)
	callee.ends(0)
	recorder.stop(syscall.SIGTERM, exitDone)

	listed := listCalls(t, dir, "calls/")
	if len(listed) != 1 {
		t.Fatalf("not one call: %+v", listed)
	}
	kit.Same(t, storedSides(t, dir, listed[0], want)["caller"], sent.Owed())
}

func TestPeersDispatchPastAStoppedRecorder(t *testing.T) {
	needPeers(t, "sipp", "kamailio", "ss")
	const dispatcher = "127.0.0.10:5060"
	dir := t.TempDir()
	a := beginPeer(t, dir, "127.0.0.11:5060", "vocfile record -o a/ --sip 127.0.0.11:5060")
	b := beginPeer(t, dir, "127.0.0.12:5060", "vocfile record -o b/ --sip 127.0.0.12:5060")
	beginPeer(t, dir, dispatcher, fmt.Sprintf("kamailio -DD -E -Y . -l %s -f %s -A CLIENTS=127.0.0.96/27 -A %s",
		dispatcher, quote(shippedFile("dispatcher.cfg")), quote(fmt.Sprintf("RECORDERS=%q", shippedFile("dispatcher.list")))))

	var clients []*siprecClient
	call := func(frames int) *siprecClient {
		c := beginClient(t, len(clients), frames, "u1", dispatcher)
		clients = append(clients, c)
		until(t, "the files of "+c.callID, func() bool {
			files, _ := filepath.Glob(filepath.Join(dir, "[ab]", "*.evc*"))
			return len(files) >= 2*len(clients)
		})
		return c
	}
	// Each recorder has one call that ends by itself, and one that is open when it is stopped.
	early := []*siprecClient{call(shortCall), call(shortCall)}
	open := []*siprecClient{call(longCall), call(longCall)}
	for _, c := range early {
		c.ends(0)
	}
	beforeStop := tree(dir)
	a.stop(syscall.SIGTERM, exitDone)
	late := []*siprecClient{call(shortCall), call(shortCall), call(shortCall)}
	for _, c := range late {
		c.ends(0)
	}
	b.stop(syscall.SIGTERM, exitDone)
	for _, c := range open {
		c.ends(0) // which it does only after a BYE
	}

	listed := listCalls(t, dir, "a/ b/")
	if len(listed) != len(clients) {
		t.Fatalf("%d calls, want %d: %+v", len(listed), len(clients), listed)
	}
	homes := map[*siprecClient]string{}
	for _, c := range clients {
		i := slices.IndexFunc(listed, func(call calls.Call) bool { return call.CallID == c.callID })
		if i < 0 {
			t.Fatalf("%s is not among %+v", c.callID, listed)
		}
		homes[c] = filepath.Dir(listed[i].First().File)
		stored := storedSides(t, dir, listed[i], c.parties)
		for role, sent := range c.sent {
			if slices.Contains(open, c) {
				checkCutShort(t, stored[role], sent, beforeStop)
			} else {
				kit.Same(t, stored[role], sent.Owed())
			}
		}
	}
	for _, pair := range [][]*siprecClient{early, open} {
		if homes[pair[0]] == homes[pair[1]] {
			t.Errorf("%s and %s both went to %s", pair[0].callID, pair[1].callID, homes[pair[0]])
		}
	}
	for _, c := range late {
		if homes[c] != "b" {
			t.Errorf("%s went to %s, want b", c.callID, homes[c])
		}
	}
}

// checkCutShort fails a test unless a file has the first frames that were sent,
// and no fewer than its stream had among some earlier files.
func checkCutShort(t *testing.T, file []byte, sent *kit.Call, earlier map[string][]byte) {
	t.Helper()
	frames := sent.Codec.Parse(file)
	kit.Same(t, file, sent.Codec.File(sent.Frames[:len(frames)]))
	suffix := fmt.Sprintf("%08x.evc.part", sent.Packets[0].SSRC)
	for name, part := range earlier {
		if strings.HasSuffix(name, suffix) {
			if len(frames) == 0 || !bytes.HasPrefix(file, part) {
				t.Errorf("%s had %d octets, and has %d in the end", name, len(part), len(file))
			}
			return
		}
	}
	t.Errorf("no file that ends in %s was open", suffix)
}

// A rule that names a metric which is not served never fires, and promtool cannot know that.
func TestAlertRulesNameServedMetrics(t *testing.T) {
	t.Parallel()
	rules, err := os.ReadFile(shippedFile("alerts.yml"))
	if err != nil {
		t.Fatal(err)
	}
	names := regexp.MustCompile(`\b(vocfile|process)_\w+`).FindAllString(string(rules), -1)
	if len(names) == 0 {
		t.Fatal("the rules name no metric")
	}
	recorder := begin(t, t.TempDir(), nil, "exec vocfile record --listen 127.0.0.1:0 --metrics 127.0.0.1:0 -o ./")
	var url string
	until(t, "the address of the metrics", func() bool {
		url = regexp.MustCompile(`http://\S+/metrics`).FindString(recorder.output())
		return url != ""
	})
	reply, err := new(http.Transport).RoundTrip(httptest.NewRequest("GET", url, nil))
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	served, err := io.ReadAll(reply.Body)
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range names {
		if !bytes.Contains(served, []byte("\n"+name+" ")) {
			t.Errorf("%s is not served", name)
		}
	}
}
