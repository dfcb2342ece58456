// Package secure decrypts SRTP (RFC 3711, RFC 7714) with keys from SDP or from
// the user. No error or string of this package contains a key.
package secure

import (
	"encoding/base64"
	"errors"
	"fmt"
	"math/big"
	"strconv"
	"strings"

	"github.com/pion/srtp/v3"
)

type suite struct {
	name      string
	profile   srtp.ProtectionProfile
	key, salt int // lengths
}

var suites = []suite{
	{"AES_CM_128_HMAC_SHA1_80", srtp.ProtectionProfileAes128CmHmacSha1_80, 16, 14},
	{"AES_CM_128_HMAC_SHA1_32", srtp.ProtectionProfileAes128CmHmacSha1_32, 16, 14},
	{"AES_256_CM_HMAC_SHA1_80", srtp.ProtectionProfileAes256CmHmacSha1_80, 32, 14},
	{"AES_256_CM_HMAC_SHA1_32", srtp.ProtectionProfileAes256CmHmacSha1_32, 32, 14},
	{"AEAD_AES_128_GCM", srtp.ProtectionProfileAeadAes128Gcm, 16, 12},
	{"AEAD_AES_256_GCM", srtp.ProtectionProfileAeadAes256Gcm, 32, 12},
}

// Key is a master key and salt under one suite. Keys can be compared.
type Key struct {
	suite  int
	master string
	mki    string
}

// String keeps the key out of anything that prints it.
func (k Key) String() string { return suites[k.suite].name + " key" }

// ParseKeys reads a key in base64, or the value of a crypto attribute (RFC 4568
// section 9.1), or anything between. Where no suite is named, it returns the
// key under each suite that its length allows; authentication tells which is right.
func ParseKeys(text string) ([]Key, error) {
	words := strings.Fields(text)
	named, params := "", strings.Join(words, "")
	for i, word := range words {
		if len(word) > 7 && strings.EqualFold(word[:7], "inline:") {
			if params = word; i > 0 {
				named = strings.ToUpper(words[i-1])
			}
		}
	}
	var keys []Key
	for param := range strings.SplitSeq(params, ";") {
		if len(param) > 7 && strings.EqualFold(param[:7], "inline:") {
			param = param[7:]
		}
		fields := strings.Split(param, "|")
		master, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(fields[0], "="))
		if err != nil {
			return nil, errors.New("an SRTP key is not valid base64")
		}
		mki := ""
		if len(fields) > 1 {
			mki = parseMKI(fields[len(fields)-1])
		}
		before := len(keys)
		for i, s := range suites {
			if len(master) == s.key+s.salt && (named == "" || named == s.name) {
				keys = append(keys, Key{i, string(master), mki})
			}
		}
		if len(keys) == before && named != "" {
			return nil, errors.New("an SRTP key is of an unsupported suite, or has the wrong length for its suite")
		} else if len(keys) == before {
			return nil, fmt.Errorf("an SRTP key has %d bytes; with its salt it must have 30 or 46 (AES-CM), or 28 or 44 (GCM)", len(master))
		}
	}
	return keys, nil
}

// parseMKI returns the octets of "value:length", or none.
func parseMKI(field string) string {
	value, length, _ := strings.Cut(field, ":")
	size, err := strconv.ParseUint(length, 10, 7)
	n, ok := new(big.Int).SetString(value, 10)
	if err != nil || !ok || n.BitLen() > 8*int(size) {
		return ""
	}
	return string(n.FillBytes(make([]byte, size)))
}

func (k Key) context() (*srtp.Context, error) {
	s := suites[k.suite]
	options := []srtp.ContextOption{srtp.SRTPNoReplayProtection()} // the timeline counts copies
	if k.mki != "" {
		options = append(options, srtp.MasterKeyIndicator([]byte(k.mki)))
	}
	return srtp.CreateContext([]byte(k.master[:s.key]), []byte(k.master[s.key:]), s.profile, options...)
}
