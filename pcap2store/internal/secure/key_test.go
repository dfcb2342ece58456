package secure

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"testing"
)

func keyOf(n int) string {
	return base64.StdEncoding.EncodeToString([]byte(strings.Repeat("secret", 9)[:n]))
}

var texts = map[string]string{
	keyOf(30): "[AES_CM_128_HMAC_SHA1_80 key AES_CM_128_HMAC_SHA1_32 key]",
	"inline:" + strings.TrimRight(keyOf(28), "="):                                              "[AEAD_AES_128_GCM key]",
	"a=crypto:1 aes_cm_128_hmac_sha1_32 inline:" + keyOf(30) + "|2^20 KDR=0":                   "[AES_CM_128_HMAC_SHA1_32 key]",
	"2 AEAD_AES_256_GCM inline:" + keyOf(44) + "|1:4;inline:" + keyOf(44):                      "[AEAD_AES_256_GCM key AEAD_AES_256_GCM key]",
	"1 F8_128_HMAC_SHA1_80 inline:" + keyOf(30):                                                "[]",
	hex.EncodeToString([]byte(strings.Repeat("secret", 5))):                                    "[AES_CM_128_HMAC_SHA1_80 key AES_CM_128_HMAC_SHA1_32 key]",
	"0X" + strings.Repeat("A5", 44):                                                            "[AEAD_AES_256_GCM key]",
	"1 AEAD_AES_128_GCM inline:" + keyOf(28) + " FEC_KEY=inline:" + keyOf(30) + " WSH=64 -NEW": "[AEAD_AES_128_GCM key]",
	"1 AEAD_AES_128_GCM inline:" + keyOf(28) + " KDR=7":                                        "[AEAD_AES_128_GCM key]",
	"1 AEAD_AES_128_GCM inline:" + keyOf(28) + " KDR=x":                                        "[]",
	"1 AES_CM_256_HMAC_SHA1_32 inline:" + keyOf(46):                                            "[AES_256_CM_HMAC_SHA1_32 key]",
	"1 AEAD_AES_128_GCM inline:" + keyOf(28) + " " + keyOf(28):                                 "[]",
	keyOf(29):       "[]",
	keyOf(30) + "!": "[]",
}

func TestParseKeys(t *testing.T) {
	for text, want := range texts {
		keys, err := ParseKeys(text)
		if got := fmt.Sprintf("%+v", keys); got != want || (err == nil) != (want != "[]") || err != nil && strings.Contains(err.Error(), keyOf(6)) {
			t.Errorf("%s: %s, %v", text, got, err)
		}
	}
}

func FuzzDecrypt(f *testing.F) {
	for text := range texts {
		f.Add(text, []byte("\x90\x61\x00\x01timessrc\xbe\xde\x00\x01 and a payload of some length"))
	}
	f.Fuzz(func(t *testing.T, text string, packet []byte) {
		keys, _ := ParseKeys(text)
		var d Decrypter
		d.AddKeys(keys[:min(len(keys), 2)])
		if len(packet) >= 12 && len(d.Decrypt(packet)) >= len(packet) {
			t.Fatal("a packet without a tag is authentic")
		}
	})
}

func TestWhyAKeyIsRefused(t *testing.T) {
	for _, c := range []struct {
		text, want  string
		unsupported bool
	}{
		{"1 F8_128_HMAC_SHA1_80 inline:" + keyOf(30), "the suite F8_128_HMAC_SHA1_80", true},
		{keyOf(30) + " inline:" + keyOf(30), "the suite in its crypto attribute", true},
		{sha80 + "inline:" + keyOf(30) + " UNAUTHENTICATED_SRTP", "the session parameter UNAUTHENTICATED_SRTP", true},
		{sha80 + "uri:" + keyOf(30), "other than inline", true},
		{sha80 + "inline:" + keyOf(28), "wrong length", false},
		{keyOf(29), "has 29 bytes", false},
		{keyOf(30) + "?", "neither base64 nor hexadecimal", false},
	} {
		_, err := ParseKeys(c.text)
		said := fmt.Sprint(err)
		if !strings.Contains(said, c.want) || errors.Is(err, errors.ErrUnsupported) != c.unsupported {
			t.Errorf("%s: %v", c.text, err)
		}
		if strings.Contains(strings.ToUpper(said), strings.ToUpper(keyOf(6))) {
			t.Errorf("the key is in %q", said)
		}
	}
}

func TestBase64ThatLooksHexadecimal(t *testing.T) {
	for digits, size := range map[int]int{38: 28, 40: 30, 62: 46} {
		keys, err := ParseKeys(strings.Repeat("A", digits))
		if err != nil || keys[0].master != string(make([]byte, size)) {
			t.Errorf("%d digits: %v, %v", digits, keys, err)
		}
	}
}
