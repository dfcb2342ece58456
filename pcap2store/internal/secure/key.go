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
	hasBase64Length := slices.Contains([]int{38, 40, 62}, len(digits)) // of 28, 30 and 46 bytes
	master, err := hex.DecodeString(digits)
	if err == nil && !hasBase64Length {
		return master, nil
	}
	return base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "="))
}

// ParseKeys reads a key in base64 or hexadecimal, or the value of a crypto
// attribute (RFC 4568 section 9.1), or anything between. Where no suite is named,
// it returns the key under each suite that its length allows; authentication
// tells which is right.
func ParseKeys(text string) ([]Key, error) {
	a, err := parseAttribute(strings.Fields(text))
	if err != nil {
		return nil, err
	}
	var keys []Key
	for param := range strings.SplitSeq(strings.TrimSuffix(a.keyParams, ";"), ";") {
		more, err := a.keysIn(param)
		if err != nil {
			return nil, err
		}
		keys = append(keys, more...)
	}
	return keys, nil
}

// attribute is the parts of a crypto attribute. A bare key has only keyParams.
type attribute struct {
	suite     string
	keyParams string
	session   parameters
}

const inline = "inline:"

func isInline(word string) bool {
	return len(word) > len(inline) && strings.EqualFold(word[:len(inline)], inline)
}

func parseAttribute(words []string) (a attribute, err error) {
	i := slices.IndexFunc(words, isInline)
	if i < 0 {
		namesSuite := len(words) >= 3 && strings.Contains(words[1], "_")
		if namesSuite {
			return a, UnsupportedError("a key method other than inline")
		}
		return attribute{keyParams: strings.Join(words, "")}, nil
	}
	if i > 0 {
		a.suite = suiteAliases.Replace(strings.ToUpper(words[i-1]))
		if !slices.ContainsFunc(suites, func(s suite) bool { return s.name == a.suite }) {
			return a, unsupported("the suite ", a.suite)
		}
	}
	a.keyParams = words[i]
	rest := words[i+1:]
	for len(rest) > 0 && strings.HasSuffix(a.keyParams, ";") {
		a.keyParams += rest[0]
		rest = rest[1:]
	}
	a.session, err = sessionParams(rest)
	return a, err
}

// keysIn returns one key parameter under each suite that it may be of.
func (a attribute) keysIn(param string) (keys []Key, err error) {
	if isInline(param) {
		param = param[len(inline):]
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
	for i, s := range suites {
		if len(master) == s.key+s.salt && (a.suite == "" || a.suite == s.name) {
			keys = append(keys, Key{i, string(master), mki, a.session})
		}
	}
	switch {
	case len(keys) > 0:
		return keys, nil
	case a.suite != "":
		return nil, errors.New("an SRTP key has the wrong length for its suite")
	}
	return nil, fmt.Errorf("an SRTP key has %d bytes; with its salt it must have 30 or 46 (AES-CM), or 28 or 44 (GCM)", len(master))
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
