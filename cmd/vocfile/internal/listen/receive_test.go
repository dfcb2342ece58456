package listen

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"reflect"
	"runtime"
	"slices"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

var localhost = netip.MustParseAddr("127.0.0.1")

func send(t *testing.T, to string, payloads ...[]byte) (from netip.AddrPort) {
	t.Helper()
	conn, err := net.Dial("udp", to)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	for _, payload := range payloads {
		if _, err := conn.Write(payload); err != nil {
			t.Fatal(err)
		}
	}
	return localAddr(conn.(*net.UDPConn))
}

func packetsOf(ssrc uint32, count int) (wire [][]byte) {
	for _, p := range (kit.Sender{Codec: kit.EVRC, SSRC: ssrc}).Send(kit.Speech("evc")[:count]).Packets {
		wire = append(wire, p.Wire())
	}
	return wire
}

// drain runs a Listener that is stopped at once, and returns the streams that were waiting for it.
func drain(t *testing.T, l *Listener) (streams []pcap2store.Stream) {
	t.Helper()
	x, err := pcap2store.New(pcap2store.Options{
		Live:     &pcap2store.LiveOptions{Jitter: time.Minute},
		OnStream: func(s pcap2store.Stream) { streams = append(streams, s) },
	})
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := l.Run(ctx, x, func() {}); err != nil {
		t.Fatal(err)
	}
	x.Close()
	slices.SortFunc(streams, func(a, b pcap2store.Stream) int { return cmp.Compare(a.SSRC, b.SSRC) })
	return streams
}

func TestEachSocketGivesItsStreamWithItsAddresses(t *testing.T) {
	for _, sockets := range []int{2, fewSockets + 1} { // which are read in different ways
		l, err := Listen(slices.Repeat([]Address{{Addr: localhost}}, sockets), nil)
		if err != nil {
			t.Fatal(err)
		}
		defer l.Close()
		var senders []netip.AddrPort
		for i, a := range l.Bound {
			senders = append(senders, send(t, a.String(), packetsOf(uint32(1+i), 30)...))
		}
		streams := drain(t, l)
		if len(streams) != sockets {
			t.Fatalf("%d streams on %d sockets", len(streams), sockets)
		}
		for i, s := range streams {
			if s.Src != senders[i] || s.Dst.String() != l.Bound[i].String() || s.Packets != 30 {
				t.Errorf("socket %d: %d packets from %v to %v", i, s.Packets, s.Src, s.Dst)
			}
		}
	}
}

func TestOnlyHostsThatAreAllowedAreHeard(t *testing.T) {
	for name, c := range map[string]struct {
		allowed func(netip.Addr) bool
		streams int
	}{
		"allowed": {netip.Addr.IsLoopback, 2},
		"refused": {netip.Addr.IsMulticast, 0},
	} {
		l := listen(t, "127.0.0.1:0", nil)
		l.Allowed = c.allowed
		opened, err := l.Open(netip.AddrPortFrom(localhost, 0), localhost)
		if err != nil {
			t.Fatal(err)
		}
		send(t, l.Bound[0].String(), packetsOf(1, 30)...)
		send(t, localAddr(opened.conn).String(), packetsOf(2, 30)...)
		if streams := drain(t, l); len(streams) != c.streams || opened.Heard() != int64(15*c.streams) {
			t.Errorf("%s: %d streams, and %d datagrams on the opened socket", name, len(streams), opened.Heard())
		}
	}
}

func TestAnOpenedSocketIsKnownByItsOtherAddressAndReadToItsEnd(t *testing.T) {
	l, _ := Listen(nil, nil)
	defer l.Close()
	s, err := l.Open(netip.AddrPortFrom(localhost, 0), kit.B.Addr())
	if err != nil {
		t.Fatal(err)
	}
	send(t, localAddr(s.conn).String(), packetsOf(1, 30)...)
	s.Close()
	streams := drain(t, l)
	if len(streams) != 1 || streams[0].Dst.Addr() != kit.B.Addr() || streams[0].Packets != 30 {
		t.Errorf("%+v", streams)
	}
	if open := l.conns(); open != nil {
		t.Errorf("%d sockets are still open", len(open))
	}
	if _, err := l.Open(netip.AddrPortFrom(localhost, 0), localhost); !errors.Is(err, net.ErrClosed) {
		t.Errorf("opening one after the run: %v", err)
	}
}

func TestSignallingNamesTheStreamThatFollowsIt(t *testing.T) {
	l := listen(t, "127.0.0.1:0", nil)
	media := netip.MustParseAddrPort(l.Bound[0].String())
	l.Signal(kit.A, kit.B, kit.SIP("INVITE", 0, "told", kit.SDP(media, "97 SMV0/8000")))
	send(t, media.String(), packetsOf(1, 30)...)
	if streams := drain(t, l); len(streams) != 1 || streams[0].CallID != "told" || streams[0].Encoding != "SMV0" {
		t.Errorf("%+v", streams)
	}
}

func TestAFullQueueCountsMediaAsDroppedAndStillTakesSignalling(t *testing.T) {
	l, _ := Listen(nil, nil)
	l.queue.inUse = maxBlocks
	l.put(make([]pcap2store.Datagram, 3))
	message := make([]byte, 60<<10) // a block holds one
	for range signalBlocks + 2 {
		l.Signal(kit.A, kit.B, message)
	}
	if _, dropped := l.Dropped(); dropped != 3+2 || len(l.queue.take()) != signalBlocks {
		t.Errorf("%d are dropped", dropped)
	}
}

func TestADatagramBeyondAJumboFrameIsMarkedAsCut(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("others limit what is sent by UDP")
	}
	for name, newReceiver := range map[string]func(*Socket) receiver{"one at a time": oneAtATime, "in batches": inBatches} {
		s := listen(t, "127.0.0.1:0", nil).fixed[0]
		s.conn.SetReadDeadline(time.Now().Add(10 * time.Second))
		receive := newReceiver(s)
		for size, isCut := range map[int]bool{0: false, 9216: false, 9217: true, 20000: true} {
			sent := kit.Bytes(kit.Rand(1), size)
			send(t, s.address.String(), sent)
			got, err := receive()
			if err != nil || len(got) != 1 {
				t.Fatalf("%s: %d datagrams, %v", name, len(got), err)
			}
			if got[0].Cut != isCut || !bytes.HasPrefix(got[0].Payload, sent[:min(size, 9216)]) {
				t.Errorf("%s: %d bytes come as %d, cut: %v", name, size, len(got[0].Payload), got[0].Cut)
			}
		}
	}
}

func TestAPortThatIsTakenIsAnError(t *testing.T) {
	taken := listen(t, "127.0.0.1:0", nil).Bound[0]
	if l, err := Listen([]Address{{Addr: localhost}, taken}, nil); err == nil {
		l.Close()
		t.Errorf("%v is bound twice", taken)
	}
}

func TestTheQueueKeepsDatagramsApartThatDifferInOneField(t *testing.T) {
	at := time.Unix(100, 0)
	first := pcap2store.Datagram{Src: kit.A, Dst: kit.B, Arrival: at, Payload: []byte("one")}
	for name, second := range map[string]pcap2store.Datagram{
		"payload":     {Src: kit.A, Dst: kit.B, Arrival: at},
		"source":      {Src: kit.A6, Dst: kit.B, Arrival: at},
		"destination": {Src: kit.A, Dst: kit.B6, Arrival: at},
		"arrival":     {Src: kit.A, Dst: kit.B, Arrival: at.Add(1)},
		"cut":         {Src: kit.A, Dst: kit.B, Arrival: at, Cut: true},
	} {
		second.Payload = []byte("other")
		var q queue
		q.add(&first, first.Arrival, 1)
		q.add(&second, second.Arrival, 1)
		var got []pcap2store.Datagram
		q.take()[0].each(func(d pcap2store.Datagram) error {
			got = append(got, d)
			return nil
		})
		if !reflect.DeepEqual(got, []pcap2store.Datagram{first, second}) {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

// The host is fixed, so that no name is looked up.
func FuzzPorts(f *testing.F) {
	for _, seed := range []string{"0", "5004", "010-20", "7-7", "9-8", "0-9", "1-65536", "1-2-3", "-", "+1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, ports string) {
		a, err := ParseAddress("[::1]:" + ports)
		if err != nil {
			return
		}
		if a.Last < a.First || a.First == 0 && a.Last != 0 {
			t.Errorf("%q gives %+v", ports, a)
		}
		if again, err := ParseAddress(a.String()); err != nil || again != a {
			t.Errorf("%v is read back as %v, %v", a, again, err)
		}
	})
}
