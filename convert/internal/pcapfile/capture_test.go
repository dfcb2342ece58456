package pcapfile

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// One of these payloads has a checksum of zero, which must be written as all ones (RFC 768).
func TestEveryUDPChecksumIsThereAndRight(t *testing.T) {
	var file bytes.Buffer
	c := NewCapture(&file)
	for n := range 1 << 16 {
		c.Write(time.Unix(1, 0), kit.A, kit.B, []byte{byte(n >> 8), byte(n)})
	}
	if err := c.Flush(); err != nil {
		t.Fatal(err)
	}
	for record := range slices.Chunk(file.Bytes()[24:], 16+60) {
		covered, sum := record[16+26:16+44], 17+10 // from the addresses on; the protocol and the length
		for word := range slices.Chunk(covered, 2) {
			sum += int(binary.BigEndian.Uint16(word))
		}
		if sum%0xffff != 0 || covered[14]|covered[15] == 0 {
			t.Fatalf("% x", covered)
		}
	}
}
