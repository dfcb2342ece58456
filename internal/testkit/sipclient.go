package testkit

import (
	"bufio"
	"io"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"
)

// SIPClient is a recording client on a connection. It fails its test if a message takes half a minute.
type SIPClient struct {
	RecordingSession
	Conn   net.Conn
	t      testing.TB
	reader *bufio.Reader
}

// NewSIPClient closes the connection when the test ends. The transport is as in a Via header.
func NewSIPClient(t testing.TB, conn net.Conn, transport, callID string) *SIPClient {
	t.Cleanup(func() { conn.Close() })
	session := RecordingSession{CallID: callID, Client: netip.MustParseAddrPort(conn.LocalAddr().String()), Transport: transport}
	return &SIPClient{session, conn, t, bufio.NewReaderSize(conn, 1<<16)}
}

// DialSIP returns a client by "UDP" or "TCP".
func DialSIP(t testing.TB, transport, server, callID string) *SIPClient {
	t.Helper()
	conn, err := net.Dial(strings.ToLower(transport), server)
	if err != nil {
		t.Fatal(err)
	}
	return NewSIPClient(t, conn, transport, callID)
}

// Next returns the next message that comes.
func (c *SIPClient) Next() Message {
	c.t.Helper()
	c.Conn.SetReadDeadline(time.Now().Add(30 * time.Second))
	var m Message
	for !strings.HasSuffix(string(m), "\r\n\r\n") {
		line, err := c.reader.ReadString('\n')
		if err != nil {
			c.t.Fatalf("%s: after %q: %v", c.CallID, m, err)
		}
		m += Message(line)
	}
	length, _ := strconv.Atoi(m.Header("Content-Length"))
	body := make([]byte, length)
	if _, err := io.ReadFull(c.reader, body); err != nil {
		c.t.Fatal(err)
	}
	return m + Message(body)
}

// Await passes over messages until one of some Kind comes.
func (c *SIPClient) Await(kind string) Message {
	c.t.Helper()
	for {
		if m := c.Next(); m.Kind() == kind {
			return m
		}
	}
}

// Ask sends a request and returns its final response, which must have a status. It acknowledges an answer.
func (c *SIPClient) Ask(status int, method, sdp, metadata string, headers ...string) Message {
	c.t.Helper()
	request := Message(c.Request(method, sdp, metadata, headers...))
	c.Conn.Write([]byte(request))
	var m Message
	for !strings.HasPrefix(string(m), "SIP/") || m.Kind() == "100" || m.Header("CSeq") != request.Header("CSeq") {
		m = c.Next()
	}
	if m.Kind() != strconv.Itoa(status) {
		c.t.Fatalf("%s is not answered with %d:\n%s", method, status, m)
	}
	if method == "INVITE" && status == 200 {
		_, c.ToTag, _ = strings.Cut(m.Header("To"), ";tag=")
		c.Conn.Write(c.Request("ACK", "", ""))
	}
	return m
}
