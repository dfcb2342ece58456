package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

func TestMain(m *testing.M) {
	os.Setenv("GORACE", "atexit_sleep_ms=0")
	testscript.Main(m, map[string]func(){
		"vocfile":     main,
		"fakedecoder": func() { os.Exit(kit.FakeDecoder(os.Args[1:])) },
	})
}

// fixtures are the files that a script can ask for with "make". Each storage
// file is what the sender of the capture of that name is owed.
func fixtures() map[string][]byte {
	sample, capture := kit.SampleCall()
	speech := kit.Speech("evc")
	there := kit.Sender{Codec: kit.EVRC, SSRC: 0xa}.Send(speech).Lose(9)
	back := kit.Sender{Codec: kit.EVRC, SSRC: 0xb, Start: time.Second}.Send(speech[200:300])
	format := "97 EVRC0/8000"
	setUp := func(id string) []kit.Captured {
		return kit.Dialog(0, kit.A, kit.B, id, kit.SDP(kit.A, format), kit.SDP(kit.B, format))
	}
	plain, blocks := there.Over(kit.A, kit.B), kit.Speech("tetra137")
	blocks[10][1] |= 0x08
	pushes := kit.Speech("melp2400")[:300]
	for at := 270; at > 0; at -= 30 {
		pushes = kit.Pause(pushes, at, 100)
	}
	radio := kit.Radio{Sender: kit.Sender{Codec: kit.MELPe}, Numbers: kit.Repeats, Clock: kit.Repeats}.Send(kit.Rand(1), pushes)
	late := kit.Sender{Codec: kit.EVRC}.Send(slices.Repeat(speech, 3)).Delay(9, 1500).Over(kit.A, kit.B)
	amr := kit.Sender{Codec: kit.AMR, Pack: kit.OctetAligned}.Send(kit.AMR.Spoken()).Lose(20).Insert(30, 3, 101, []byte{7, 10, 0, 160})
	return map[string][]byte{
		"unlike.evc": kit.EVRC.File(slices.DeleteFunc(kit.Speech("evb"), func(f kit.Frame) bool { return f[0] == 2 })),
		"radio.pcap": kit.Pcap(radio.Over(kit.A, kit.B)), "radio.melp": radio.Owed(),
		"late.pcap": kit.Pcap(late, back.Over(kit.B, kit.A)[:1]),
		"call.pcap": capture, "owed.evc": sample.Owed(),
		"day.pcap": kit.SampleDay(), "head.evc": kit.EVRC.File(speech[:100]), "tail.evc": kit.EVRC.File(speech[100:]),
		"air.out": kit.Data("speech/speech.tetra432"), "air.tetra": kit.TETRA.File(kit.Speech("tetra137")[:368]), "packed.bit": kit.Data("speech/speech.tetra137")[:368*18],
		"call.3g2":  []byte("\x00\x00\x00\x14ftyp3g2a"),
		"cut.pcap":  capture[:20000],
		"two.pcap":  kit.Pcap(setUp("two"), kit.Merge(plain, back.Over(kit.B, kit.A))),
		"there.evc": there.Owed(), "back.evc": back.Owed(),
		"plain.pcap": kit.Pcap(plain), "ring0.pcap": kit.Pcap(plain[:300]), "ring1.pcapng.gz": kit.Gzip(kit.Container{NG: true}.File(plain[300:])),
		"evil.pcap":  kit.Pcap(setUp("\x1b[2J\x9b/../$(x)"), kit.Merge(plain, back.Over(kit.B, kit.A))),
		"g711.pcap":  kit.Pcap(kit.Sender{Codec: kit.EVRC, PT: 8}.Send(kit.Repeat(make(kit.Frame, 161), 50)).Over(kit.A, kit.B)),
		"smv.pcap":   kit.Pcap(kit.Sender{Codec: kit.SMV}.Send(kit.Speech("evb")).Over(kit.A, kit.B)),
		"reset.pcap": kit.Pcap(kit.Sender{Codec: kit.EVRC}.Send(speech).Each(100, func(p *kit.Packet) { p.TS -= 99999 }).Over(kit.A, kit.B)),
		"sparse.pcap": kit.Pcap(setUp("sparse"), kit.Sender{Codec: kit.EVRC}.Send(speech[:9]).Each(0, func(p *kit.Packet) {
			p.At, p.TS = kit.Epoch+time.Duration(p.Seq)*time.Hour, uint32(p.Seq)*8000*3600
		}).Over(kit.A, kit.B)),
		"pause.pcap": kit.Pcap(setUp("pause"), kit.Sender{Codec: kit.EVRC}.Send(kit.Pause(speech, 30, 100)).Lose(200, 201).Over(kit.A, kit.B)),
		"amr.pcap":   kit.Pcap(amr.Over(kit.A, kit.B)), "owed.amr": amr.Owed(),
		"both.pcap":  kit.Pcap(kit.Merge(amr.Over(kit.B, kit.A), plain)),
		"calls.zip":  []byte("PK\x03\x04 and so on"),
		"group.pcap": groupCall(),
		"odd.pcap":   kit.Container{Link: 147}.File(plain),
		"speech.evc": kit.Data("speech/speech.evc"), "speech.3gpp2": kit.Data("speech/speech.3gpp2"), "speech.wav": kit.Data("speech/speech.evrc.wav"),
		"speech.smv": kit.SMV.File(kit.Speech("evb")), "speech.evb": kit.Data("speech/speech.evb"),
		"speech.melp": kit.MELPe.File(kit.Speech("melp1200")), "speech.bit": kit.Data("speech/speech.melp1200"),
		"mixed.tsvcis": kit.Data("golden/v1.tsvcis"),
		"speech.tetra": kit.TETRA.File(blocks), "cut.tetra": kit.TETRA.File(blocks[:11])[:8+21*10+5], "whole.tetra": kit.TETRA.File(blocks[:10]),
		"mangled.evc": bytes.ReplaceAll(kit.Data("speech/speech.evc"), []byte("\n"), []byte("\r\n")),
	}
}

// groupCall returns what a TETRA receiver sends of a call in which 101 speaks, and then 102.
func groupCall() []byte {
	var flows [][]kit.Captured
	for n := range 40 {
		at := time.Duration(kit.OnAir(n)) * kit.AirFrame
		switch n {
		case 0:
			flows = append(flows, kit.FromReceiver(at, kit.TeliveEvent(1, "DSETUPDEC IDX:9 SSI:900 SSI2:101 CID:6")))
		case 20:
			flows = append(flows, kit.FromReceiver(at, kit.TeliveEvent(1, "DTXGRANTDEC SSI:900 IDX:9 CID:6 TXGRANT:3 SSI2:102")))
		}
		block, _ := kit.ChannelBlock(n)
		flows = append(flows, kit.FromReceiver(at, kit.TeliveSpeech(1, 9, "", block)))
	}
	return kit.Pcap(flows...)
}

func TestScripts(t *testing.T) {
	files := fixtures()
	testscript.Run(t, testscript.Params{
		Dir: "testdata", RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("GORACE", os.Getenv("GORACE"))
			return nil
		},
		Condition: func(condition string) (bool, error) {
			program, ok := strings.CutPrefix(condition, "missing:")
			_, err := exec.LookPath(program)
			if !ok || err != nil && kit.Strict() {
				return false, fmt.Errorf("%s: %v", condition, err)
			}
			return err != nil, nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			// make NAME... writes fixtures.
			"make": func(ts *testscript.TestScript, _ bool, names []string) {
				for _, name := range names {
					if files[filepath.Base(name)] == nil {
						ts.Fatalf("no fixture %s", name)
					}
					ts.Check(os.MkdirAll(filepath.Dir(ts.MkAbs(name)), 0o777))
					ts.Check(os.WriteFile(ts.MkAbs(name), files[filepath.Base(name)], 0o666))
				}
			},
			// exits STATUS ARG... runs vocfile. Any status but 0 must come with a hint or a warning.
			"exits": func(ts *testscript.TestScript, _ bool, args []string) {
				status := 0
				if failure, ok := errors.AsType[*exec.ExitError](ts.Exec("vocfile", args[1:]...)); ok {
					status = failure.ExitCode()
				}
				if strconv.Itoa(status) != args[0] {
					ts.Fatalf("exit status %d", status)
				}
				if want := []string{"", "hint: ", "hint: ", "warning: "}[status]; !strings.Contains(ts.ReadFile("stderr"), want) {
					ts.Fatalf("no %q on standard error", want)
				}
				if status == exitUsage && ts.ReadFile("stdout") != "" {
					ts.Fatalf("wrong usage is told on standard output")
				}
			},
			// holds DIR FILE... checks that a directory has files equal to those, in order, and nothing else.
			"holds": func(ts *testscript.TestScript, _ bool, args []string) {
				entries, err := os.ReadDir(ts.MkAbs(args[0]))
				ts.Check(err)
				entries = slices.DeleteFunc(entries, func(e os.DirEntry) bool { return e.Name() == ".vocfile" })
				if !slices.EqualFunc(entries, args[1:], func(e os.DirEntry, want string) bool {
					return ts.ReadFile(filepath.Join(args[0], e.Name())) == ts.ReadFile(want)
				}) {
					ts.Fatalf("it holds %v", entries)
				}
			},
			// size FILE BYTES
			"size": func(ts *testscript.TestScript, _ bool, args []string) {
				if size := len(ts.ReadFile(args[0])); strconv.Itoa(size) != args[1] {
					ts.Fatalf("%d bytes", size)
				}
			},
		},
	})
}
