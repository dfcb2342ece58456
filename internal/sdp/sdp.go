// Package sdp reads the few lines of a session description that say what an
// RTP stream holds.
//
// It is lenient because real SDP is often not valid: a strict parser refuses
// pasted fragments, a byte-order mark, a missing last line end and more.
package sdp

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// The limits on one description.
const (
	MaxSize   = 64 << 10
	maxMedia  = 32
	maxKeys   = 32
	maxParams = 4 << 10
)

// Media is one m= section.
type Media struct {
	Description int        // which of the descriptions in the text has it
	Addr        netip.Addr // not valid if the description has none
	Port        uint16
	Audio       bool
	Secure      bool // its profile is SRTP
	Formats     []Format
	Crypto      []string // the values of its crypto attributes

	// These are as they were written. Direction is empty for the default, sendrecv.
	Kind, Profile, Label, Direction string
}

// Format is one payload type of a Media.
type Format struct {
	PayloadType     uint8
	Name            string // in upper case; empty if there is no rtpmap
	Clock, Channels int    // 0 if the rtpmap does not say
	Params          string
}

// Format returns the description of a payload type, or nil. m may be nil.
func (m *Media) Format(pt uint8) *Format {
	if m != nil {
		for i := range m.Formats {
			if m.Formats[i].PayloadType == pt {
				return &m.Formats[i]
			}
		}
	}
	return nil
}

// Counterpart returns m's own entry for a format of another description, or nil.
// m may be nil. Where an encoding is listed under several payload types, it is
// the one with the same parameters, or else with the same number.
func (m *Media) Counterpart(other *Media, f *Format) *Format {
	if m == other {
		return f
	}
	if m == nil {
		return nil
	}
	several := slices.ContainsFunc(other.Formats, func(g Format) bool { return g.Name == f.Name && g.PayloadType != f.PayloadType })
	for _, suits := range []func(Format) bool{
		func(g Format) bool { return several && g.Params == f.Params },
		func(g Format) bool { return g.PayloadType == f.PayloadType },
		func(Format) bool { return !several },
	} {
		if i := slices.IndexFunc(m.Formats, func(g Format) bool { return g.Name == f.Name && suits(g) }); i >= 0 {
			return &m.Formats[i]
		}
	}
	return nil
}

func (m *Media) format(number string) *Format {
	pt, err := strconv.ParseUint(number, 10, 7)
	if err != nil {
		return new(Format)
	}
	if m.Format(uint8(pt)) == nil {
		m.Formats = append(m.Formats, Format{PayloadType: uint8(pt)})
	}
	return m.Format(uint8(pt))
}

// Parse returns the media of all the descriptions in a text, passing over
// whatever else it holds. The result keeps no reference to the text.
func Parse(text string) []*Media {
	var all []*Media
	var session Media // what applies to the media that follow
	var current *Media
	for line := range strings.FieldsFuncSeq(text, endsLine) {
		key, value, found := strings.Cut(strings.TrimLeft(line, " \t>\u00a0\ufeff"), "=")
		key = strings.TrimSpace(key)
		if len(key) != 1 || !found {
			continue
		}
		words := strings.Fields(value)
		switch key[0] | 0x20 {
		case 'v':
			session = Media{Description: session.Description + 1}
			current = nil
		case 'c':
			if len(words) < 3 {
				continue
			}
			host, _, _ := strings.Cut(words[2], "/")
			addr, _ := netip.ParseAddr(strings.Trim(host, "[]"))
			addr = addr.Unmap().WithZone("")
			if current != nil {
				current.Addr = addr
			} else {
				session.Addr = addr
			}
		case 'm':
			if len(all) == maxMedia {
				return all
			}
			current = newMedia(session, words)
			all = append(all, current)
		case 'a':
			name, rest, _ := strings.Cut(value, ":")
			name = strings.ToLower(strings.TrimSpace(name))
			describesFormat := name == "rtpmap" || name == "fmtp"
			if current == nil && describesFormat && len(all) < maxMedia { // a fragment without its m= line
				current = newMedia(session, []string{"audio"})
				all = append(all, current)
			}
			if current != nil {
				current.attribute(name, rest)
			} else {
				session.attribute(name, rest)
			}
		}
	}
	return all
}

// endsLine includes the braces in which Megaco puts a description.
func endsLine(r rune) bool {
	switch r {
	case '\n', '\r', '{', '}':
		return true
	}
	return false
}

func newMedia(session Media, words []string) *Media {
	m := &Media{Description: session.Description, Addr: session.Addr, Direction: session.Direction, Crypto: slices.Clip(session.Crypto)}
	for i, word := range words {
		switch i {
		case 0:
			m.Kind = token(word)
			m.Audio = strings.EqualFold(word, "audio")
		case 1:
			number, _, _ := strings.Cut(word, "/")
			if port, err := strconv.ParseUint(number, 10, 16); err == nil {
				m.Port = uint16(port)
			}
		case 2:
			m.Profile = token(word)
			m.Secure = strings.Contains(strings.ToUpper(word), "SAVP")
		default:
			m.format(word)
		}
	}
	return m
}

// token keeps no reference to a word. The commonest need no memory of their own.
func token(word string) string {
	const longest = 256
	common := [...]string{"audio", "RTP/AVP", "RTP/SAVP", "sendrecv", "sendonly", "recvonly", "inactive"}
	if i := slices.Index(common[:], word); i >= 0 {
		return common[i]
	}
	return strings.Clone(word[:min(len(word), longest)])
}

func (m *Media) attribute(name, value string) {
	value = strings.TrimSpace(value)
	number := value
	rest := ""
	if i := strings.IndexAny(value, " \t\u00a0"); i >= 0 {
		number = value[:i]
		rest = strings.TrimSpace(value[i:])
	}
	switch name {
	case "rtpmap":
		f := m.format(number)
		parts := append(strings.SplitN(rest, "/", 3), "", "")
		f.Name = strings.Clone(strings.ToUpper(strings.TrimSpace(parts[0][:min(len(parts[0]), 256)])))
		f.Clock, _ = strconv.Atoi(strings.TrimSpace(parts[1]))
		f.Channels, _ = strconv.Atoi(strings.TrimSpace(parts[2]))
	case "fmtp":
		if f := m.format(number); f.Params == "" || len(f.Params) > maxParams {
			f.Params = strings.Clone(rest)
		} else {
			f.Params += ";" + rest
		}
	case "label": // RFC 4574
		m.Label = token(value)
	case "sendrecv", "sendonly", "recvonly", "inactive":
		m.Direction = token(name)
	case "acap": // RFC 5939 section 3.4.1
		if name, value, _ := strings.Cut(rest, ":"); strings.EqualFold(name, "crypto") {
			m.attribute("crypto", value)
		}
	case "crypto":
		if len(m.Crypto) < maxKeys {
			m.Crypto = append(m.Crypto, strings.Clone(value))
		}
	}
}
