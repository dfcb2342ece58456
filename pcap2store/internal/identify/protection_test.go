package identify

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
)

const (
	firstKey key = iota + 1
	secondKey
)

const rtpmap = "97 EVRC0/8000"

// securedAt returns terms with a key, which were answered as some packet arrived.
func securedAt(packet int, k key) sip.Binding {
	b := answered(rtpmap, k.line())
	b.Since = arrivalOf(packet)
	return b
}

func (s *stream) checkDecrypted(t *testing.T, want []kit.Frame, failures int64) {
	t.Helper()
	f := s.finish()
	if !f.SRTP || f.Err != nil || f.AuthFailures != failures {
		t.Errorf("%+v, want %d failures", f, failures)
	}
	if !s.has(want) {
		t.Errorf("%d frames, or others than the %d that are owed", len(s.frames), len(want))
	}
}

func TestAKeyFromTheUserDecrypts(t *testing.T) {
	s := newStream(&Config{Keys: KeysOf(declared(rtpmap, secondKey.line(), firstKey.line()))})
	s.send(firstKey.protect(t, onWire(evrc0(200))))
	s.checkDecrypted(t, speech(200), 0)
}

func TestAPacketThatFailsAuthenticationIsCountedAndLost(t *testing.T) {
	packets := firstKey.protect(t, onWire(evrc0(100)))
	want := speech(100)
	for _, i := range []int{5, 60} {
		packets[i].RTP[12] ^= 1
		want[i] = kit.Erasure
	}
	s := newStream(&Config{})
	s.Bind(securedAt(0, firstKey))
	s.send(packets)
	s.checkDecrypted(t, want, 2)
}

// The signalling passes the tap before, with or after packet 100, from which on the protection is another.
func TestNoSpeechIsLostAroundAChangeOfProtection(t *testing.T) {
	const plain key = 0
	terms := func(k key, packet int) sip.Binding {
		if k == plain {
			return answered(rtpmap)
		}
		return securedAt(packet, k)
	}
	for _, keys := range [][2]key{{firstKey, secondKey}, {plain, firstKey}, {firstKey, plain}} {
		for _, seenAt := range []int{90, 100, 110} {
			t.Run(fmt.Sprint(keys, " at ", seenAt), func(t *testing.T) {
				packets := onWire(evrc0(200))
				for i, k := range keys {
					half := packets[100*i:][:100]
					if k != plain {
						copy(half, k.protect(t, half))
					}
				}
				s := newStream(&Config{})
				s.Bind(terms(keys[0], 0))
				s.send(packets[:seenAt])
				s.Bind(terms(keys[1], seenAt))
				s.send(packets[seenAt:])
				s.checkDecrypted(t, speech(200), 0)
			})
		}
	}
}

func TestAPlainPacketIsTakenForTwoSecondsAfterSRTPBegins(t *testing.T) {
	plain := onWire(evrc0(200))
	packets := slices.Concat(plain[:50], firstKey.protect(t, plain[50:]))
	copy(packets[150:152], plain[150:])
	want := speech(200)
	want[151] = kit.Erasure
	s := newStream(&Config{})
	s.Bind(answered(rtpmap))
	s.send(packets[:50])
	s.Bind(securedAt(50, firstKey))
	s.send(packets[50:])
	s.checkDecrypted(t, want, 1)
}

func TestWhySRTPCannotBeDecrypted(t *testing.T) {
	keyless := answered(rtpmap)
	keyless.Answer.Secure = true
	for words, b := range map[string]sip.Binding{
		"the key is wrong":    answered(rtpmap, secondKey.line()),
		"the key is missing":  keyless,
		"the suite F8_128":    answered(rtpmap, strings.Replace(firstKey.line(), "AES_CM", "F8", 1)),
		"deriving keys anew,": answered(rtpmap, secondKey.line()+" KDR=1"),
	} {
		s := newStream(&Config{})
		s.Bind(b)
		s.send(firstKey.protect(t, onWire(evrc0(20))))
		f := s.finish()
		if !errors.Is(f.Err, ErrSRTPKey) || !strings.Contains(f.Err.Error(), words) || len(s.frames) > 0 {
			t.Errorf("%d frames and %v, want %s", len(s.frames), f.Err, words)
		}
	}
}

func TestAKeyThatFailsOnMostPacketsIsAnError(t *testing.T) {
	for failing, want := range map[int]error{40: nil, 41: ErrSRTPKey} {
		plain := onWire(evrc0(40 + failing))
		s := newStream(&Config{})
		s.Bind(securedAt(0, firstKey))
		s.send(firstKey.protect(t, plain[:40]))
		s.send(secondKey.protect(t, plain[40:]))
		if f := s.finish(); !errors.Is(f.Err, want) || !s.has(speech(40)) {
			t.Errorf("%d fail: %d frames, %v", failing, len(s.frames), f.Err)
		}
	}
}

// RFC 4568 section 5.1.2.
func TestOnlyTheAttributeThatIsPickedMustBeSupported(t *testing.T) {
	unsupported := "a=crypto:2 F8_128_HMAC_SHA1_80 inline:AAAA"
	offer := declared(rtpmap, firstKey.line(), unsupported)[0]
	for answered, refused := range map[string]bool{secondKey.line(): false, unsupported: true, "98 CN/8000": false} {
		answer := declared(rtpmap, answered)[0]
		keys, err := keysOf(&sip.Binding{Sender: offer, Receiver: answer, Answer: answer})
		if len(keys) == 0 || (err != nil) != refused {
			t.Errorf("answered with %s: %v, %v", answered, keys, err)
		}
	}
}

func TestAKeyOrAFormatHasAllPayloadsRead(t *testing.T) {
	plain := answered(rtpmap)
	secured := securedAt(0, firstKey)
	if new(Config).ReadsAll(&plain) || !new(Config).ReadsAll(&secured) {
		t.Error("it does not follow the key in SDP")
	}
	for _, cfg := range []*Config{{Format: format("EVRC", "")}, {Keys: KeysOf(declared(rtpmap, firstKey.line()))}} {
		if !cfg.ReadsAll(&plain) {
			t.Errorf("not with %v and %v", cfg.Format, cfg.Keys)
		}
	}
}

func TestEachLivePacketHasItsOwnTimeToWaitForAKey(t *testing.T) {
	plain := onWire(evrc0(100))
	packets := slices.Concat(firstKey.protect(t, plain[:80]), secondKey.protect(t, plain[80:]))
	packets[40].RTP[12] ^= 1
	want := speech(100)
	want[40] = kit.Erasure
	s := newStream(&Config{})
	s.Bind(securedAt(0, firstKey))
	s.send(packets[:91])
	s.Expire(arrivalOf(90), time.Second)
	if since, _ := s.WaitingSince(); since != arrivalOf(80) {
		t.Errorf("it waits since %d", since)
	}
	s.Bind(securedAt(90, secondKey))
	s.send(packets[91:])
	s.checkDecrypted(t, want, 1)
}
