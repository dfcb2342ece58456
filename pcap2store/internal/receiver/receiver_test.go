package receiver

import (
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

func TestWhatADatagramSays(t *testing.T) {
	block, _ := kit.ChannelBlock(0)
	for _, c := range []struct {
		datagram []byte
		want     message
	}{
		{kit.TeliveSpeech(16, 26, " DECR:0", block), message{kind: speech, receiver: 16, marker: 26}},
		{kit.TeliveSpeech(1, 9, " DECR:1\x00\x00", block), message{kind: speech, receiver: 1, marker: 9, encrypted: true}},
		{kit.TeliveEvent(16, "D-TX CEASED SSI:00000900 IDX:010"), message{kind: ceased, receiver: 16, marker: 10, addressed: 900}},
		{kit.TeliveEvent(1, "DTXGRANTDEC SSI:9 CID:6 TXGRANT:2 ENCC:1 NID:1 [a b] SSI2:7"),
			message{kind: grant, receiver: 1, callNumber: 6, addressed: 9, party: 7, isRefusal: true, endToEnd: true}},
		{kit.TeliveEvent(1, "D-CONNECT ACKNOWLEDGE SSI:1 IDX:9"), message{}},
		{[]byte("TETMON_begin FUNC:D-SETUP SSI:90"), message{kind: damaged}},
		{kit.KitSpeech(9, 19, 2, block), message{kind: speech, marker: 9, place: 19, encrypted: true}},
		{kit.KitEvent("D-SETUP", `"ssi":9,"usage marker":4,"address_type":1,"calling party ssi":"7"`), message{kind: setup, addressed: 9, party: 7}},
		{[]byte(`{"service":"MM","usage marker":0}`), message{}},
	} {
		got, ok := parse(c.datagram)
		got.block = nil
		if !ok || got != c.want {
			t.Errorf("%.80q: %+v, want %+v", c.datagram, got, c.want)
		}
	}
	if _, ok := parse([]byte(`{"service":"mail"}`)); ok {
		t.Error("other JSON is taken")
	}
}

// counter is an Output.
type counter struct{ packets, octets int }

func (c *counter) End(Channel, *Call) {}
func (c *counter) Speech(_ Channel, _ *Call, rtp []byte, _ int64) {
	c.packets++
	c.octets += len(rtp)
}

// fuzzTable checks that each block gives one packet, whatever comes between.
func fuzzTable(f *testing.F, event, block []byte) {
	f.Add(event, block, int64(kit.AirFrame))
	f.Fuzz(func(t *testing.T, a, b []byte, step int64) {
		var out counter
		table, blocks := NewTable(&out), 0
		for i, datagram := range [][]byte{b, a, block, b, event, block, a} {
			if m, _ := parse(datagram); m.kind == speech {
				blocks++
			}
			table.Add(&packet.Datagram{Payload: datagram, Time: int64(i) * step})
		}
		table.Close()
		if out.packets != blocks || out.octets != 52*blocks {
			t.Errorf("%+v of %d blocks", out, blocks)
		}
	})
}

func FuzzTelive(f *testing.F) {
	block, _ := kit.ChannelBlock(0)
	fuzzTable(f, kit.TeliveEvent(1, "DSETUPDEC IDX:9 SSI:900 SSI2:101 CID:6"), kit.TeliveSpeech(1, 9, "", block))
}

func FuzzTetraKit(f *testing.F) {
	block, _ := kit.ChannelBlock(0)
	fuzzTable(f, kit.KitEvent("D-SETUP", `"ssi":900,"usage marker":9`), kit.KitSpeech(9, 0, 0, block))
}
