package calls

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// partyMatcher is the test of Query.Party. It allocates nothing for text in ASCII.
type partyMatcher struct {
	want []byte
	// typed are the digits of want, if it is a number, and digits those without leading
	// zeros. isInternational says that they begin with the code of a country.
	typed, digits   []byte
	isInternational bool

	// With Query.Wide, callID is what was typed. host is that too if it is an address, as a stream has it.
	callID, host []byte

	folded, scratch []byte
}

// separators are what people write between the digits of a number.
const separators = " -.()/"

func (q *Query) matcher() *partyMatcher {
	m := new(partyMatcher)
	m.want = bytes.Clone(bytes.TrimSpace(m.fold([]byte(q.Party))))
	if len(m.want) == 0 { // which would find every call
		m.want = []byte(q.Party)
	}
	host, isAddress := hostOf(string(m.want))
	if q.Wide {
		m.callID = []byte(strings.TrimSpace(q.Party))
		m.host = host
	}
	if isAddress {
		return m
	}
	typed := bytes.TrimPrefix(bytes.Replace(m.want, []byte("(0)"), nil, 1), []byte("+"))
	if number, isNumber := digitsOf(nil, typed); isNumber {
		m.typed = number
		m.digits = bytes.TrimLeft(number, "0")
		m.isInternational = m.want[0] == '+' || bytes.HasPrefix(number, []byte("00"))
	}
	if len(m.digits) < 3 { // which would find nearly any number
		m.digits = nil
	}
	return m
}

// hostOf returns an address and its port as a line has them or, without a port, all up to the colon before it.
func hostOf(text string) (host []byte, isAddress bool) {
	if withPort, err := netip.ParseAddrPort(text); err == nil {
		return []byte(withPort.String()), true
	}
	address, err := netip.ParseAddr(strings.Trim(text, "[]"))
	if err != nil {
		return nil, false
	}
	return []byte(strings.TrimSuffix(netip.AddrPortFrom(address, 0).String(), "0")), true
}

func isDigit(c byte) bool { return c-'0' < 10 || c == '*' || c == '#' }

// digitsOf appends the digits at the start of a text, and reports whether it has nothing else.
func digitsOf(dst, text []byte) (digits []byte, isNumber bool) {
	for _, c := range text {
		switch {
		case isDigit(c):
			dst = append(dst, c)
		case strings.IndexByte(separators, c) < 0:
			return dst, false
		}
	}
	return dst, len(dst) > 0
}

func (m *partyMatcher) matches(s *summary) bool {
	if len(m.want) == 0 {
		return true
	}
	hasParty := slices.ContainsFunc(s.parties[:], m.isIn) || slices.ContainsFunc(s.otherParties, m.isIn)
	if hasParty || len(m.callID) == 0 {
		return hasParty
	}
	hasCallID := m.isCallID(s.callID) || slices.ContainsFunc(s.otherCallIDs, m.isCallID)
	return hasCallID || m.isHost(s.src) || m.isHost(s.dst)
}

// isCallID asks for more of a Call-ID than an extension's number would find by chance.
func (m *partyMatcher) isCallID(id []byte) bool {
	const shortestPart = 8
	if len(m.callID) < shortestPart {
		return bytes.Equal(id, m.callID)
	}
	return bytes.Contains(id, m.callID)
}

func (m *partyMatcher) isHost(address []byte) bool {
	if bytes.HasSuffix(m.host, []byte(":")) {
		return bytes.HasPrefix(address, m.host)
	}
	return m.host != nil && bytes.Equal(address, m.host)
}

func (m *partyMatcher) isIn(text []byte) bool {
	if m.digits != nil && !slices.ContainsFunc(text, isDigit) {
		return false
	}
	text = m.fold(text)
	return bytes.Contains(text, m.want) || m.digits != nil && m.isNumberIn(text)
}

// isNumberIn compares by digits with the user of a URI, or with a name that begins as a number.
func (m *partyMatcher) isNumberIn(text []byte) bool {
	const longestCountryCode, shortestNational = 3, 6
	if scheme := bytes.IndexByte(text[:min(len(text), len("sips:"))], ':'); scheme >= 0 {
		text = text[scheme+1:]
	}
	m.scratch, _ = digitsOf(m.scratch[:0], bytes.TrimPrefix(text, []byte("+")))
	if len(m.scratch) == 0 {
		return false
	}
	national := bytes.TrimLeft(m.scratch, "0")
	if bytes.Contains(m.scratch, m.typed) || bytes.Equal(national, m.digits) {
		return true
	}
	if len(m.digits) >= shortestNational && bytes.Contains(m.scratch, m.digits) {
		return true
	}
	lacksCountry := len(national) >= shortestNational && len(m.digits)-len(national) <= longestCountryCode
	return m.isInternational && lacksCountry && bytes.HasSuffix(m.digits, national)
}

// fold returns a text without escapes, accents and capitals. It is valid until the next call.
func (m *partyMatcher) fold(text []byte) []byte {
	m.folded = m.folded[:0]
	isASCII := true
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == '%' && i+2 < len(text) {
			if n, err := strconv.ParseUint(string(text[i+1:i+3]), 16, 8); err == nil {
				c = byte(n)
				i += 2
			}
		}
		if c-'A' < 26 {
			c += 'a' - 'A'
		}
		isASCII = isASCII && c < utf8.RuneSelf
		m.folded = append(m.folded, c)
	}
	if !isASCII {
		m.folded = bytes.Map(foldLetter, norm.NFD.Bytes(m.folded))
	}
	return m.folded
}

// strokes are the letters whose marks Unicode does not count as accents.
var strokes = map[rune]rune{'ø': 'o', 'ł': 'l', 'đ': 'd', 'ı': 'i'}

func foldLetter(r rune) rune {
	switch {
	case unicode.In(r, unicode.Mn, unicode.Cf):
		return -1
	case unicode.Is(unicode.Zs, r):
		return ' '
	case unicode.Is(unicode.Pd, r):
		return '-'
	}
	r = unicode.ToLower(unicode.ToUpper(r))
	return cmp.Or(strokes[r], r)
}
