package main

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

func TestAMixFollowsTheClockThroughAPauseOfHours(t *testing.T) {
	const code, level, pause = 0xe7, 260, 3 * time.Hour // by G.711 table 2
	second := kit.Repeat(append(kit.Frame{4}, slices.Repeat([]byte{code}, 80)...), 100)
	call := kit.Sender{Codec: kit.PCMU, PerPacket: 2}.Send(kit.Pause(slices.Concat(second, second), 100, int(pause/(10*time.Millisecond))))
	call.Each(0, func(p *kit.Packet) { p.PT = 0 })
	dir := t.TempDir()
	in, out := filepath.Join(dir, "in.pcap"), filepath.Join(dir, "out.wav")
	os.WriteFile(in, kit.Pcap(call.Over(kit.A, kit.B)), 0o666)
	said, status := vocfile("play", in, "--mix", "--since", "2026-01-01 03:00:00", "--until", "2026-01-01 03:00:01.5", "-o", out)
	wav, _ := os.ReadFile(out)
	if status != exitDone || len(wav) != 44+2*12000 {
		t.Fatal(status, len(wav), said)
	}
	sample := func(ms int) int16 { return int16(binary.LittleEndian.Uint16(wav[44+16*ms:])) }
	if sample(850) != 0 || sample(1150) != level {
		t.Error(sample(850), sample(1150))
	}
}
