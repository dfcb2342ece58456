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

func TestEachCountHasItsOwnMetric(t *testing.T) {
	want := map[string]State{
		"packets_total":                 {Packets: 1},
		"packets_lost_total":            {LostPackets: 1},
		"packets_left_out_total":        {LeftOut: 1},
		"packets_refused_total":         {Refused: 1},
		"kernel_drops_total":            {KernelDrops: 1},
		"queue_drops_total":             {QueueDrops: 1},
		"streams_total":                 {Streams: 1},
		"streams_open":                  {Open: 1},
		"streams_unidentified_total":    {Unrecorded: 1},
		"calls_answered_total":          {CallsAnswered: 1},
		"calls_refused_total":           {CallsRefused: 1},
		"calls_open":                    {CallsOpen: 1},
		"files_total":                   {Files: 1},
		"written_bytes_total":           {Bytes: 1},
		"waiting_bytes":                 {Waiting: 1},
		"write_failures_total":          {Faults: 1},
		"exec_total":                    {Commands: 1},
		"exec_failures_total":           {CommandFailures: 1},
		"exec_waiting":                  {CommandsWaiting: 1},
		"pruned_calls_total":            {Pruned: 1},
		"prune_failures_total":          {PruneFailures: 1},
		"last_packet_timestamp_seconds": {LastPacket: time.Unix(1, 0)},
		"last_write_timestamp_seconds":  {LastWrite: time.Unix(1, 0)},
	}
	for _, m := range table {
		if state := want[m.name]; m.value(&state) != 1 {
			t.Errorf("%s is %v for %+v", m.name, m.value(&state), state)
		}
	}
}
