package metrics

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

func TestTheDocumentedMetricsAreServed(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer Serve(l, t.TempDir(), func() State { return State{Packets: 7, Open: 2, LastPacket: time.UnixMilli(1500)} })()
	reply, err := new(http.Transport).RoundTrip(httptest.NewRequest("GET", "http://"+l.Addr().String()+"/metrics", nil))
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	served, _ := io.ReadAll(reply.Body)
	for _, want := range []string{"packets_total counter\nvocfile_packets_total 7\n", "open gauge\nvocfile_streams_open 2\n", "packet_timestamp_seconds 1.5\n", "write_timestamp_seconds 0\n"} {
		if !strings.Contains(string(served), want) {
			t.Errorf("no %q in\n%s", want, served)
		}
	}
	page, _ := os.ReadFile(filepath.Join(kit.Root, "docs/recording.md"))
	names := regexp.MustCompile(`vocfile_[a-z_]+`)
	for _, texts := range [][2][]byte{{page, served}, {served, page}} {
		for _, name := range names.FindAll(texts[0], -1) {
			if !strings.Contains(string(texts[1]), string(name)) && (runtime.GOOS != "windows" || string(name) != "vocfile_free_bytes") {
				t.Errorf("%s is only served, or only documented", name)
			}
		}
	}
}
