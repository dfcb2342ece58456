package secure

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha1"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"slices"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// sender protects packets as RFC 3711 says, with nothing of the library that decrypts them.
type sender struct {
	master      []byte // the key, and 14 octets of salt
	tag         int
	mki         []byte
	unencrypted bool
}

func newSender(seed uint64) sender { return sender{master: kit.Bytes(kit.Rand(seed), 30), tag: 10} }

func (s sender) inline() string { return "inline:" + base64.StdEncoding.EncodeToString(s.master) }

// counterMode is section 4.1.1.
func counterMode(key, salt, mixed, data []byte) []byte {
	iv := make([]byte, 16)
	subtle.XORBytes(iv, salt, mixed)
	block, _ := aes.NewCipher(key)
	out := make([]byte, len(data))
	cipher.NewCTR(block, iv).XORKeyStream(out, data)
	return out
}

// derive is section 4.3.
func (s sender) derive(label, size int) []byte {
	salt := len(s.master) - 14
	return counterMode(s.master[:salt], s.master[salt:], kit.Hex("00000000000000 %02x 000000000000", label), make([]byte, size))
}

func plainAt(index int) []byte {
	return kit.Packet{PT: 97, Seq: uint16(index), SSRC: 7, Payload: []byte("a few words")}.Wire()
}

// send returns the packet with an index, which is its wraps and its sequence number.
func (s sender) send(index int) []byte {
	packet := plainAt(index)
	if !s.unencrypted {
		mixed := kit.Hex("00000000 00000007 %012x", index)
		copy(packet[12:], counterMode(s.derive(0, len(s.master)-14), s.derive(2, 14), mixed, packet[12:]))
	}
	mac := hmac.New(sha1.New, s.derive(1, 20))
	mac.Write(packet)
	mac.Write(kit.Hex("%08x", index>>16))
	return slices.Concat(packet, s.mki, mac.Sum(nil)[:s.tag])
}

func (s sender) isReadBy(d *Decrypter, index int) bool {
	return bytes.Equal(d.Decrypt(s.send(index)), plainAt(index))
}

func give(t *testing.T, d *Decrypter, text string) (added bool) {
	t.Helper()
	keys, err := ParseKeys(text)
	if err != nil {
		t.Fatal(err)
	}
	return d.AddKeys(keys)
}

const sha80 = "1 AES_CM_128_HMAC_SHA1_80 "

func TestTheSenderDerivesKeysAsInRFC3711AppendixB3(t *testing.T) {
	s := sender{master: kit.Hex("E1F97A0D3E018BE0D64FA32C06DE4139 0EC675AD498AFEEBB6960B3AABE6")}
	kit.Same(t, s.derive(0, 16), kit.Hex("C61E7A93744F39EE10734AFE3FF7A087"))
	kit.Same(t, s.derive(2, 14), kit.Hex("30CBBC08863D8C85D49DB34A9AE1"))
}

func TestSuitesAndParameters(t *testing.T) {
	short := newSender(1).master
	long := kit.Bytes(kit.Rand(1), 46)
	for name, c := range map[string]struct {
		sender
		suite, rest string
		works       bool
	}{
		"a long tag":           {sender{master: short, tag: 10}, "", "", true},
		"a short tag":          {sender{master: short, tag: 4}, "", "", true},
		"AES-256":              {sender{master: long, tag: 10}, "", "", true},
		"and a short tag":      {sender{master: long, tag: 4}, "", "", true},
		"another suite":        {sender{master: short, tag: 4}, sha80, "", false},
		"a lifetime":           {sender{master: short, tag: 10}, sha80, "|2^20", true},
		"an MKI":               {sender{master: short, tag: 10, mki: []byte{0, 1, 2}}, sha80, "|2^20|258:3", true},
		"another MKI":          {sender{master: short, tag: 10, mki: []byte{0, 1, 3}}, sha80, "|258:3", false},
		"authentication alone": {sender{master: short, tag: 10, unencrypted: true}, sha80, " UNENCRYPTED_SRTP", true},
	} {
		var d Decrypter
		give(t, &d, c.suite+c.inline()+c.rest)
		if c.isReadBy(&d, 5) != c.works || d.Works() != c.works {
			t.Errorf("%s: want %v", name, c.works)
		}
	}
}

func TestAnyChangeFailsAuthentication(t *testing.T) {
	s := newSender(1)
	var d Decrypter
	give(t, &d, sha80+s.inline())
	for at := range s.send(5) {
		packet := s.send(5)
		packet[at] ^= 1
		if d.Decrypt(packet) != nil {
			t.Errorf("octet %d may change", at)
		}
	}
	if d.Works() || !s.isReadBy(&d, 5) {
		t.Error("it works too soon, or not at all")
	}
}

func TestPacketsMayWrapComeLateAndRepeat(t *testing.T) {
	s := newSender(1)
	var d Decrypter
	give(t, &d, s.inline())
	for _, index := range []int{65534, 65536, 65535, 65536, 90000, 120000, 131073, 131071, 3} {
		if !s.isReadBy(&d, index) {
			t.Errorf("index %d is not read", index)
		}
	}
}

func TestACaptureMayBeginAfter255Wraps(t *testing.T) {
	s := newSender(1)
	for wraps, want := range map[int]bool{1: true, 255: true, 256: false} {
		var d Decrypter
		give(t, &d, s.inline())
		if s.isReadBy(&d, wraps<<16|9) != want {
			t.Errorf("after %d wraps: want %v", wraps, want)
		}
	}
}

func TestAStreamGoesOnBeyond256Wraps(t *testing.T) {
	s := newSender(1)
	var d Decrypter
	give(t, &d, s.inline())
	for index := 255 << 16; index < 258<<16; index += 30000 {
		if !s.isReadBy(&d, index) {
			t.Fatalf("index %d is not read", index)
		}
	}
}

func TestRetrySearchesAllWrapsAgain(t *testing.T) {
	s := newSender(1)
	var d Decrypter
	give(t, &d, sha80+s.inline())
	for range 4 {
		d.Decrypt(newSender(2).send(1))
	}
	d.Retry()
	if !s.isReadBy(&d, 9<<16) {
		t.Error("it is not read")
	}
}

func TestBothKeysWorkAroundAChange(t *testing.T) {
	senders := []sender{newSender(1), newSender(2)}
	var d Decrypter
	if d.HasKeys() || senders[0].isReadBy(&d, 1) {
		t.Error("the zero value has a key")
	}
	for _, s := range senders {
		if !give(t, &d, s.inline()) || give(t, &d, s.inline()) {
			t.Error("a key is not new just once")
		}
	}
	for index := range 6 {
		if !senders[index%2].isReadBy(&d, index) {
			t.Errorf("index %d is not read", index)
		}
	}
}

func TestTheOldestOf65KeysIsForgotten(t *testing.T) {
	var d Decrypter
	for seed := range uint64(65) {
		give(t, &d, sha80+newSender(seed).inline())
	}
	if !newSender(1).isReadBy(&d, 1) || !newSender(64).isReadBy(&d, 2) || newSender(0).isReadBy(&d, 3) {
		t.Error("it has not just the latest 64")
	}
}

func TestTheLaterWordOnEncryptionHolds(t *testing.T) {
	s := newSender(1)
	var d Decrypter
	give(t, &d, sha80+s.inline())
	d.Decrypt(s.send(1))
	s.unencrypted = true
	give(t, &d, sha80+s.inline()+" UNENCRYPTED_SRTP")
	if !s.isReadBy(&d, 2) {
		t.Error("plain speech is garbled")
	}
}

func TestKeyDerivationIsAnObstacleOnceItIsDue(t *testing.T) {
	var d Decrypter
	give(t, &d, sha80+newSender(1).inline()+" KDR=4")
	d.Decrypt(newSender(2).send(15))
	if err := d.Obstacle(); err != nil {
		t.Errorf("at index 15: %v", err)
	}
	d.Decrypt(newSender(2).send(16))
	if err := d.Obstacle(); !errors.Is(err, errors.ErrUnsupported) {
		t.Errorf("at index 16: %v", err)
	}
}

// RFC 4568 section 6.1.
func TestAnAttributeMayHaveAKeyForEachMKI(t *testing.T) {
	first := newSender(1)
	first.mki = []byte{1}
	second := newSender(2)
	second.mki = []byte{2}
	var d Decrypter
	give(t, &d, sha80+first.inline()+"|1:1; "+second.inline()+"|2:1 WSH=64")
	if !second.isReadBy(&d, 1) || !first.isReadBy(&d, 2) {
		t.Error("not both are read")
	}
}
