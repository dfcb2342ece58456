package rtpout

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
)

func TestPacketsAreSentInOrder(t *testing.T) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	frames := kit.Speech("melp2400")[:5]
	f, _ := convert.Open(bytes.NewReader(kit.MELPe.File(frames)))
	p, _ := convert.NewPacketizer(f, convert.PacketizerOptions{SSRC: 7})
	if sent, err := Send(t.Context(), p, netip.MustParseAddrPort("127.0.0.1:0"), conn.LocalAddr().(*net.UDPAddr).AddrPort(), 100); sent != 5 || err != nil {
		t.Fatal(sent, err)
	}
	conn.SetReadDeadline(time.Now().Add(10 * time.Second))
	for _, want := range (kit.Sender{Codec: kit.MELPe, SSRC: 7}).Send(frames).Packets {
		got := make([]byte, 99)
		n, _ := conn.Read(got)
		kit.Same(t, got[:n], want.Wire())
	}
}

func TestAnInterruptEndsTheWaitForTheNextPacket(t *testing.T) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	go func() {
		conn.Read(make([]byte, 99))
		interrupt()
	}()
	f, _ := convert.Open(bytes.NewReader(kit.MELPe.File(kit.Speech("melp2400")[:2])))
	p, _ := convert.NewPacketizer(f, convert.PacketizerOptions{})
	const speed = 0.001 // the second packet is due after 22.5 s
	sent, err := Send(ctx, p, netip.MustParseAddrPort("127.0.0.1:0"), conn.LocalAddr().(*net.UDPAddr).AddrPort(), speed)
	if sent != 1 || !errors.Is(err, context.Canceled) {
		t.Errorf("%d sent, %v", sent, err)
	}
}
