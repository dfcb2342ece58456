package listen

import (
	"net"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestABurstGivesTheDatagramsThatWereSent(t *testing.T) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	receive := inBatches(&Socket{conn: conn, address: localAddr(conn)})
	sender, _ := net.DialUDP("udp4", nil, conn.LocalAddr().(*net.UDPAddr))
	defer sender.Close()
	sender.Write(nil)
	sender.Write([]byte("single"))
	raw, _ := sender.SyscallConn()
	raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_SEGMENT, 3) })
	if err != nil {
		t.Skip("this kernel sends no bursts: ", err)
	}
	sender.Write([]byte("onetwosi"))
	var got []string
	for conn.SetReadDeadline(time.Now().Add(10 * time.Second)); len(got) < 5 && err == nil; {
		datagrams, failure := receive()
		for _, d := range datagrams {
			got = append(got, string(d.Payload))
		}
		err = failure
	}
	if !slices.Equal(got, []string{"", "single", "one", "two", "si"}) {
		t.Errorf("%q, %v", got, err)
	}
}
