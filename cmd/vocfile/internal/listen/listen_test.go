package listen

import (
	"context"
	"net"
	"runtime"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
)

func TestParseAddress(t *testing.T) {
	for text, want := range map[string]string{
		"127.0.0.1:05004": "127.0.0.1:5004", "[::1]:10-19": "[::1]:10-19", ":0": ":0", "localhost:9": "127.0.0.1:9",
		"5004": "", "127.0.0.1": "", ":9-8": "", ":0-9": "", ":65536": "",
	} {
		if a, err := ParseAddress(text); (err == nil) != (want != "") || err == nil && a.String() != want {
			t.Errorf("%s: %v, %v", text, a, err)
		}
	}
}

func listen(t *testing.T, text string, on *net.Interface) *Listener {
	a, _ := ParseAddress(text)
	l, err := Listen([]Address{a}, on)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(l.Close)
	return l
}

// Nothing reads the socket until all is sent, and the run is over before it begins.
func TestEveryDatagramIsDrainedOrCountedAsDropped(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux counts drops")
	}
	const sent = 2000
	l := listen(t, "127.0.0.1:0", nil)
	l.conns()[0].SetReadBuffer(64 << 10)
	conn, err := net.Dial("udp", l.Bound[0].String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	for range sent {
		conn.Write([]byte("junk"))
	}
	x, _ := pcap2store.New(pcap2store.Options{Live: &pcap2store.LiveOptions{}})
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	err = l.Run(ctx, x, func() {})
	if kernel, _ := l.Dropped(); err != nil || kernel == 0 || kernel+x.Summary().Packets != sent {
		t.Errorf("%d dropped, %+v, %v", kernel, x.Summary(), err)
	}
}

func TestGroupIsBoundToItsOwnAddress(t *testing.T) {
	lo, err := net.InterfaceByName("lo")
	if err != nil {
		kit.Skip(t, "no interface is called lo")
	}
	if got := localAddr(listen(t, "239.255.77.1:0", lo).conns()[0]).Addr().String(); got != "239.255.77.1" {
		t.Error(got)
	}
}
