//go:build unix

package main

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// answering starts a recorder with ports for two streams, and returns where it takes SIP.
func answering(t *testing.T, dir, flags string) (*process, string) {
	first := freePorts(t, 5)
	p := begin(t, dir, nil, fmt.Sprintf("exec vocfile record --sip 127.0.0.1:0 --rtp-ports %d-%d -o ./ %s", first, first+4, flags))
	return p, strings.TrimSuffix(p.address(), " for SIP")
}

func TestACallThatIsSentToTheRecorder(t *testing.T) {
	dir := t.TempDir()
	p, server := answering(t, dir, "")
	client := kit.DialSIP(t, "TCP", server, "session")
	offer := kit.Labelled(netip.MustParseAddrPort("127.0.0.1:4000"), []string{"1", "0"}, "a=sendonly", "97 SMV0/8000", "8 PCMA/8000")
	metadata := kit.Metadata("call", kit.Participant{User: "ann", Label: "0"}, kit.Participant{User: "bob", Label: "1"})
	ports := client.Ask(200, "INVITE", offer, metadata).Find(`^m=audio (\d+)`)
	sent := map[string]*kit.Call{
		"callee": kit.Sender{Codec: kit.SMV, SSRC: 1}.Send(kit.Speech("evc")[:100]),
		"caller": kit.Sender{Codec: kit.PCMA, SSRC: 2, PT: 8, PerPacket: 2}.Send(kit.PCMA.Random(kit.Rand(1), 200, 4)),
	}
	transmit(t, "127.0.0.1:"+ports[0], sent["callee"])
	transmit(t, "127.0.0.1:"+ports[1], sent["caller"])
	p.Process.Signal(syscall.SIGTERM)
	client.Conn.Write(client.Await("BYE").Response(200, ""))
	p.ends(exitDone)

	all := listedCalls(t, dir)
	if len(all) != 1 || all[0].CallID != "call" || all[0].From != "sip:ann@example.com" || len(all[0].Recordings) != 2 {
		t.Fatalf("%+v\n%s", all, p.output())
	}
	for _, r := range all[0].Recordings {
		stored, _ := os.ReadFile(r.File)
		kit.Same(t, stored, sent[string(r.Sender)].Owed())
	}
}

func TestMediaFromAHostThatIsNotAllowedIsNotRecorded(t *testing.T) {
	dir := t.TempDir()
	p, server := answering(t, dir, "--allow 127.0.0.1")
	client := kit.DialSIP(t, "UDP", server, "plain")
	offer := kit.SDP(netip.MustParseAddrPort("127.0.0.1:4000"), "97 SMV0/8000")
	to := "127.0.0.1:" + client.Ask(200, "INVITE", offer, "").Find(`^m=audio (\d+)`)[0]
	stranger, err := (&net.Dialer{LocalAddr: &net.UDPAddr{IP: net.IPv4(127, 0, 0, 2)}}).Dial("udp", to)
	if err != nil {
		kit.Skip(t, "there is only one loopback address")
	}
	defer stranger.Close()
	for _, packet := range (kit.Sender{Codec: kit.SMV, SSRC: 9}).Send(kit.Speech("evc")[100:150]).Packets {
		stranger.Write(packet.Wire())
	}
	call := kit.Sender{Codec: kit.SMV}.Send(kit.Speech("evc")[:100])
	transmit(t, to, call)
	client.Ask(200, "BYE", "", "")
	p.stop(syscall.SIGINT, exitDone)

	files, _ := filepath.Glob(filepath.Join(dir, "2*"))
	if all := listedCalls(t, dir); len(files) != 1 || len(all) != 1 || all[0].From != "sip:border@example.net" {
		t.Fatalf("%v, %+v", files, all)
	}
	kit.Same(t, inOrder(dir, ".smv")[0], call.Owed())
}
