// Package metrics tells Prometheus how a recorder is doing.
package metrics

import (
	"io"
	"log"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"
)

// State is a recorder at one moment.
type State struct {
	Files, Bytes, Faults, Waiting, LostPackets int64
	Packets, Streams, Open, Refused            int64
	LeftOut, Unrecorded                        int64
	KernelDrops, QueueDrops                    int64
	Commands, CommandFailures, CommandsWaiting int64
	CallsAnswered, CallsRefused, CallsOpen     int64
	Pruned, PruneFailures                      int64
	LastPacket, LastWrite                      time.Time
}

func seconds(t time.Time) float64 { return float64(max(t.UnixMilli(), 0)) / 1000 }

// A name that ends in _total is a counter.
var table = []struct {
	name, help string
	value      func(*State) float64
}{
	{"packets_total", "Datagrams and TCP segments that were read.", func(s *State) float64 { return float64(s.Packets) }},
	{"packets_lost_total", "Packets of recorded streams that never arrived.", func(s *State) float64 { return float64(s.LostPackets) }},
	{"packets_left_out_total", "Packets of ended streams whose frames arrived and are not stored.", func(s *State) float64 { return float64(s.LeftOut) }},
	{"packets_refused_total", "Packets of streams beyond --max-streams.", func(s *State) float64 { return float64(s.Refused) }},
	{"kernel_drops_total", "Datagrams that the kernel dropped, on Linux.", func(s *State) float64 { return float64(s.KernelDrops) }},
	{"queue_drops_total", "Datagrams that found the queue of the recorder full.", func(s *State) float64 { return float64(s.QueueDrops) }},
	{"streams_total", "Streams that have begun, whatever their codec.", func(s *State) float64 { return float64(s.Streams) }},
	{"streams_open", "Streams that have not ended.", func(s *State) float64 { return float64(s.Open) }},
	{"streams_unidentified_total", "Streams whose codec or key was not known when their frames were due.", func(s *State) float64 { return float64(s.Unrecorded) }},
	{"calls_answered_total", "SIPREC calls that were answered.", func(s *State) float64 { return float64(s.CallsAnswered) }},
	{"calls_refused_total", "SIPREC calls that were refused.", func(s *State) float64 { return float64(s.CallsRefused) }},
	{"calls_open", "SIPREC calls that have not ended.", func(s *State) float64 { return float64(s.CallsOpen) }},
	{"files_total", "Files that were finished.", func(s *State) float64 { return float64(s.Files) }},
	{"written_bytes_total", "Bytes written to recordings.", func(s *State) float64 { return float64(s.Bytes) }},
	{"waiting_bytes", "Bytes that are not written yet.", func(s *State) float64 { return float64(s.Waiting) }},
	{"write_failures_total", "Writes that failed, and files that were moved or deleted while open.", func(s *State) float64 { return float64(s.Faults) }},
	{"exec_total", "Files that the command of --exec is done with.", func(s *State) float64 { return float64(s.Commands) }},
	{"exec_failures_total", "Of those, the ones for which it failed or was not run.", func(s *State) float64 { return float64(s.CommandFailures) }},
	{"exec_waiting", "Files that wait for it.", func(s *State) float64 { return float64(s.CommandsWaiting) }},
	{"pruned_calls_total", "Calls deleted for --keep or --keep-size.", func(s *State) float64 { return float64(s.Pruned) }},
	{"prune_failures_total", "Times that something could not be pruned.", func(s *State) float64 { return float64(s.PruneFailures) }},
	{"last_packet_timestamp_seconds", "When a packet last came, or 0.", func(s *State) float64 { return seconds(s.LastPacket) }},
	{"last_write_timestamp_seconds", "When frames were last written, or 0.", func(s *State) float64 { return seconds(s.LastWrite) }},
}

var freeBytes = prometheus.NewDesc("vocfile_free_bytes", "Room on the disk of the recordings.", nil, nil)

type collector struct {
	state func() State
	dir   string
}

// Describe says nothing in advance, since the free space may not be known.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	s := c.state()
	for _, m := range table {
		kind := prometheus.GaugeValue
		if strings.HasSuffix(m.name, "_total") {
			kind = prometheus.CounterValue
		}
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc("vocfile_"+m.name, m.help, nil, nil), kind, m.value(&s))
	}
	if free, err := FreeSpace(c.dir); err == nil {
		out <- prometheus.MustNewConstMetric(freeBytes, prometheus.GaugeValue, float64(free))
	}
}

// Serve answers /metrics until stop is called. state may be called from any goroutine.
func Serve(l net.Listener, dir string, state func() State) (stop func()) {
	const maxClients, patience = 16, 10 * time.Second
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{state, dir}, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	server := &http.Server{Handler: mux, ReadTimeout: patience, WriteTimeout: patience, IdleTimeout: patience, ErrorLog: log.New(io.Discard, "", 0)}
	go server.Serve(netutil.LimitListener(l, maxClients))
	return func() { server.Close() }
}
