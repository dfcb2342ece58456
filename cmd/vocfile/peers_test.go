//go:build unix

package main

import (
	"encoding/json"
	goflag "flag"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vocfile/vocfile/calls"
	kit "github.com/vocfile/vocfile/internal/testkit"
)

var withPeers = goflag.Bool("peers", false, "run the tests with real proxies and relays; use -exec scripts/in-namespace")

// needPeers skips a test unless it was asked for, and fails it outside a network namespace of its own.
func needPeers(t *testing.T, programs ...string) {
	t.Helper()
	if !*withPeers {
		t.Skip("it runs only with -peers")
	}
	kit.Need(t, programs...)
	interfaces, err := net.Interfaces()
	if err != nil {
		t.Fatal(err)
	}
	for _, i := range interfaces {
		if i.Flags&net.FlagUp != 0 && i.Flags&net.FlagLoopback == 0 {
			t.Fatalf("real peers must not reach the interface %s; use -exec scripts/in-namespace", i.Name)
		}
	}
}

// beginPeer starts a program, and waits until it has a UDP socket at an address.
func beginPeer(t *testing.T, dir, address, command string) *process {
	t.Helper()
	p := begin(t, dir, nil, "exec "+command)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("%s:\n%s", command, p.output())
		}
	})
	until(t, command, func() bool {
		sockets, _ := exec.Command("ss", "-Hlnu").Output()
		return strings.Contains(string(sockets), address+" ")
	})
	return p
}

func peerFile(name string) string { return quote(filepath.Join(kit.Root, "testdata/peers", name)) }

func sippCommand(scenario, host string) string {
	return fmt.Sprintf("sipp -sf %s -i %s -mi %[2]s -ci %[2]s -p 5060 -mp 6000 -bind_local -m 1 -nostdin -timeout 30s", peerFile(scenario), host)
}

func TestPeersRelayACall(t *testing.T) {
	needPeers(t, "sipp", "kamailio", "rtpengine", "tcpdump", "ss", "ffmpeg")
	dir := t.TempDir()
	speech := kit.Speech("evc")
	sent := map[string]*kit.Call{
		"caller": kit.Sender{Codec: kit.EVRC, SSRC: 0xa}.Send(speech[20:170]).Lose(40),
		"callee": kit.Sender{Codec: kit.EVRC, SSRC: 0xb}.Send(kit.Pause(speech[300:420], 60, 25)),
	}
	for role, call := range sent {
		put(t, filepath.Join(dir, role+".pcap"), kit.Pcap(call.Over(kit.A, kit.B)))
	}
	beginPeer(t, dir, "127.0.0.20:2223", "rtpengine --config-file=none -f -E --table=-1 --interface=127.0.0.20 --listen-ng=127.0.0.20:2223")
	beginPeer(t, dir, "127.0.0.10:5060", "kamailio -DD -E -Y . -l udp:127.0.0.10:5060 -f "+peerFile("proxy.cfg")+
		` -A 'RELAY="udp:127.0.0.20:2223"' -A 'CALLEE="sip:127.0.0.3:5060"'`)
	tap := begin(t, dir, nil, "sh -c 'echo $$ >pid; exec tcpdump -i lo -U --immediate-mode -w -' | tee call.pcap | vocfile record - -o live/")
	until(t, "tcpdump", func() bool { return strings.Contains(tap.output(), "listening on lo") })

	callee := beginPeer(t, dir, "127.0.0.3:5060", sippCommand("callee.xml", "127.0.0.3"))
	begin(t, dir, nil, "exec "+sippCommand("caller.xml", "127.0.0.2")+" 127.0.0.10:5060").ends(0)
	callee.ends(0)
	begin(t, dir, nil, "kill $(cat pid)").ends(0)
	tap.ends(exitDone)

	for _, input := range []string{"call.pcap", "live"} {
		listing := begin(t, dir, nil, "exec vocfile calls --json --party 555-0107 "+input)
		listing.ends(exitDone)
		var call calls.Call
		if err := json.Unmarshal([]byte(listing.output()), &call); err != nil {
			t.Fatalf("%s has not one call: %v\n%s", input, err, listing.output())
		}
		packets := int64(len(sent["caller"].Packets) + len(sent["callee"].Packets))
		if len(call.Recordings) != 4 || call.Packets != packets || call.Lost != 1 {
			t.Errorf("%s: %d recordings, %d packets, %d lost; want 4, %d and 1", input, len(call.Recordings), call.Packets, call.Lost, packets)
		}
		for role, call := range sent {
			begin(t, dir, nil, fmt.Sprintf("exec vocfile convert %s side.evc --force --sender %s", input, role)).ends(exitDone)
			kit.Same(t, tree(dir)["side.evc"], call.Owed())
		}
		stereo := begin(t, dir, nil, "exec vocfile play --stereo --left caller --force -o call.wav "+input)
		stereo.ends(exitDone)
		const channelsAt = 22
		if channels := tree(dir)["call.wav"][channelsAt]; channels != 2 || !strings.Contains(stereo.output(), "left channel is the caller, Unit 7") {
			t.Errorf("%s: %d channels:\n%s", input, channels, stereo.output())
		}
	}
}
