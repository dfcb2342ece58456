// Package secure decrypts SRTP (RFC 3711, RFC 7714) with keys from SDP or from
// the user. No error or string of this package contains a key.
package secure

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"math/big"
	"slices"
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

// suiteAliases are how much equipment spells the suites of RFC 6188.
var suiteAliases = strings.NewReplacer("AES_CM_256_", "AES_256_CM_")

// Key is a master key and salt under one suite. Keys can be compared.
type Key struct {
	suite  int
	master string
	mki    string
	parameters
}

// parameters are the session parameters that bear on decrypting.
type parameters struct {
	plain bool // UNENCRYPTED_SRTP: the payloads are only authenticated
	// derivation, if not 0, is KDR: the key is derived anew when this bit of the packet index changes.
	derivation uint64
}

// String keeps the key out of anything that prints it.
func (k Key) String() string { return suites[k.suite].name + " key" }

// UnsupportedError names what a crypto attribute asks for and cannot be had.
type UnsupportedError string

func (e UnsupportedError) Error() string { return string(e) + " is not supported" }

// Unwrap returns [errors.ErrUnsupported].
func (UnsupportedError) Unwrap() error { return errors.ErrUnsupported }

// Tag returns the number by which an answer picks a crypto attribute.
func Tag(attribute string) string {
	tag, _, _ := strings.Cut(attribute, " ")
	return tag
}

// sessionParams applies RFC 4568 section 6.3.
func sessionParams(words []string) (p parameters, err error) {
	for _, word := range words {
		name, value, _ := strings.Cut(strings.ToUpper(word), "=")
		switch name {
		case "UNENCRYPTED_SRTP":
			p.plain = true
		case "KDR":
			if p.derivation, err = strconv.ParseUint(value, 10, 5); err != nil {
				return p, errDerivation
			}
		case "UNENCRYPTED_SRTCP", "FEC_ORDER", "FEC_KEY", "WSH":
		default:
			if optional := word[0] == '-'; !optional {
				return p, unsupported("the session parameter ", name)
			}
		}
	}
	return p, nil
}

var errDerivation = UnsupportedError("deriving keys anew, as the session parameter KDR asks,")

// unsupported shows a name only if it is too short to be a key out of place.
func unsupported(what, name string) error {
	if len(name) > 28 || strings.Contains(name, ":") {
		name = "in its crypto attribute"
	}
	return UnsupportedError(what + name)
}

// decodeKey reads base64 or hexadecimal. No key has a length that both could give.
func decodeKey(text string) ([]byte, error) {
	digits := strings.ReplaceAll(strings.TrimPrefix(strings.ToLower(text), "0x"), ":", "")
	if master, err := hex.DecodeString(digits); err == nil && len(digits) != 40 && len(digits) != 38 && len(digits) != 62 {
		return master, nil
	}
	return base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "="))
}

// ParseKeys reads a key in base64 or hexadecimal, or the value of a crypto
// attribute (RFC 4568 section 9.1), or anything between. Where no suite is named,
// it returns the key under each suite that its length allows; authentication
// tells which is right.
func ParseKeys(text string) ([]Key, error) {
	words := strings.Fields(text)
	params := strings.Join(words, "")
	var named string
	var session parameters
	if i := slices.IndexFunc(words, func(w string) bool { return len(w) > 7 && strings.EqualFold(w[:7], "inline:") }); i >= 0 {
		if i > 0 {
			named = suiteAliases.Replace(strings.ToUpper(words[i-1]))
		}
		if named != "" && !slices.ContainsFunc(suites, func(s suite) bool { return s.name == named }) {
			return nil, unsupported("the suite ", named)
		}
		for params, i = words[i], i+1; i < len(words) && strings.HasSuffix(params, ";"); i++ {
			params += words[i]
		}
		var err error
		if session, err = sessionParams(words[i:]); err != nil {
			return nil, err
		}
	} else if len(words) >= 3 && strings.Contains(words[1], "_") {
		return nil, UnsupportedError("a key method other than inline")
	}
	var keys []Key
	for param := range strings.SplitSeq(strings.TrimSuffix(params, ";"), ";") {
		if len(param) > 7 && strings.EqualFold(param[:7], "inline:") {
			param = param[7:]
		}
		fields := strings.Split(param, "|")
		master, err := decodeKey(fields[0])
		if err != nil {
			return nil, errors.New("an SRTP key is neither base64 nor hexadecimal")
		}
		mki := ""
		if len(fields) > 1 {
			mki = parseMKI(fields[len(fields)-1])
		}
		before := len(keys)
		for i, s := range suites {
			if len(master) == s.key+s.salt && (named == "" || named == s.name) {
				keys = append(keys, Key{i, string(master), mki, session})
			}
		}
		if len(keys) == before && named != "" {
			return nil, errors.New("an SRTP key has the wrong length for its suite")
		} else if len(keys) == before {
			return nil, fmt.Errorf("an SRTP key has %d bytes; with its salt it must have 30 or 46 (AES-CM), or 28 or 44 (GCM)", len(master))
		}
	}
	return keys, nil
}

// parseMKI returns the octets of "value:length", or none.
func parseMKI(field string) string {
	value, length, _ := strings.Cut(field, ":")
	size, err := strconv.ParseUint(length, 10, 8)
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
	if k.plain {
		options = append(options, srtp.SRTPNoEncryption())
	}
	return srtp.CreateContext([]byte(k.master[:s.key]), []byte(k.master[s.key:]), s.profile, options...)
}
