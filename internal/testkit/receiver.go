package testkit

import (
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"fmt"
	"slices"
	"time"
)

// AirFrame is how long a frame of TETRA lasts on the air.
const AirFrame = 1020 * time.Millisecond / 18

// ChannelBlock returns the nth block of speech.tetra432, and the two frames that it holds.
func ChannelBlock(n int) (block []byte, frames []Frame) {
	return Data("speech/speech.tetra432")[1380*n:][:1380], Speech("tetra137")[2*n:][:2]
}

// OnAir returns the frame that carries the nth block of a channel. Every 18th carries none.
func OnAir(n int) int { return n + n/17 }

// TeliveSpeech returns a datagram of osmo-tetra. Its version 2 has a suffix such as " DECR:0".
func TeliveSpeech(receiver, marker int, suffix string, block []byte) []byte {
	return append(fmt.Appendf(nil, "TRA:%02x RX:%02x%s\x00", marker, receiver, suffix), block...)
}

// TeliveEvent returns one with a function and its fields, and junk after them.
func TeliveEvent(receiver int, text string) []byte {
	return fmt.Appendf(nil, "TETMON_begin FUNC:%s RX:%d TETMON_end\x00 IDX:63 SSI:1 TETMON_end", text, receiver)
}

// KitSpeech returns a datagram of tetra-kit for some frame on the air, counted from 0.
func KitSpeech(marker, frame, encryption int, block []byte) []byte {
	var compressed bytes.Buffer
	z := zlib.NewWriter(&compressed)
	z.Write(block)
	z.Close()
	return fmt.Appendf(nil, `{"service":"UPLANE","pdu":"TCH_S","tn":2,"fn":%d,"mn":%d,"usage marker":1,"downlink usage marker":%d,"encryption mode":%d,"encryption mode":0,"frame":%q}`+"\n",
		frame%18+1, frame/18%60+1, marker, encryption, base64.StdEncoding.EncodeToString(compressed.Bytes()))
}

// KitEvent returns one with a PDU, and further members of its object.
func KitEvent(pdu, members string) []byte {
	return fmt.Appendf(nil, `{"service":"CMCE","pdu":%q,%s}`+"\n", pdu, members)
}

// FromReceiver returns a datagram between A and B, at a time after Epoch.
func FromReceiver(at time.Duration, payload []byte) []Captured {
	return []Captured{{Epoch + at, UDP(A, B, slices.Clone(payload))}}
}
