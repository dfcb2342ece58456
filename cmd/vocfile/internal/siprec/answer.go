package siprec

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

// stream is the answer to one m= section.
type stream struct {
	offer   *sdp.Media
	formats []sdp.Format // none if it is refused
	crypto  string       // the value of our crypto attribute, if it has one
	port    *port
}

// accept chooses what can be stored of an offer. earlier is the stream that had its place, or nil.
func accept(offer *sdp.Media, codecs []*store.Codec, earlier *stream) *stream {
	s := &stream{offer: offer}
	isStored := func(f sdp.Format) bool { return canStore(f, codecs) }
	isPlainRTP := strings.HasPrefix(strings.ToUpper(offer.Profile), "RTP/")
	if !offersAudio(offer) || !isPlainRTP || !slices.ContainsFunc(offer.Formats, isStored) {
		return s
	}
	s.crypto = answerCrypto(offer.Crypto, earlier)
	if offer.Secure && s.crypto == "" {
		return s
	}
	// A client sends what the call has and does not transcode, so every format that can be stored is kept.
	s.formats = slices.DeleteFunc(slices.Clone(offer.Formats), func(f sdp.Format) bool { return !isStored(f) && !isAuxiliary(f) })
	return s
}

// offersAudio is false for a stream that the client has taken away, which has port 0.
func offersAudio(m *sdp.Media) bool { return m.Audio && m.Port != 0 }

func isAuxiliary(f sdp.Format) bool {
	const comfortNoise = 13
	if f.Name == "" {
		return f.PayloadType == comfortNoise
	}
	return f.Name == "TELEPHONE-EVENT" || f.Name == "CN"
}

func canStore(f sdp.Format, codecs []*store.Codec) bool {
	if f.Name == "" {
		isStatic := func(e store.Encoding) bool { return e.Static && e.PayloadType == f.PayloadType }
		return slices.ContainsFunc(codecs, func(c *store.Codec) bool { return slices.ContainsFunc(c.Encodings, isStatic) })
	}
	format, err := convert.ParseFormat(f.Name, f.Params)
	return err == nil && f.Channels <= 1 && slices.Contains(codecs, format.Codec())
}

// answerCrypto picks the first attribute that can be decrypted (RFC 4568 section 5.1.2). Its own key is never used.
func answerCrypto(offered []string, earlier *stream) string {
	for _, attribute := range offered {
		words := strings.Fields(attribute)
		if len(words) < 3 || pcap2store.CheckKey(attribute) != nil {
			continue
		}
		choice := words[0] + " " + words[1] + " inline:"
		if earlier != nil && strings.HasPrefix(earlier.crypto, choice) {
			return earlier.crypto
		}
		_, theirs, _ := strings.Cut(words[2], ":")
		theirs, _, _ = strings.Cut(theirs, "|")
		theirs, _, _ = strings.Cut(theirs, ";")
		key := make([]byte, base64.RawStdEncoding.DecodedLen(len(strings.TrimRight(theirs, "="))))
		rand.Read(key)
		negotiated := slices.DeleteFunc(words[3:], func(word string) bool { return !strings.HasPrefix(word, "UNENCRYPTED_") })
		return strings.Join(append([]string{choice + base64.StdEncoding.EncodeToString(key)}, negotiated...), " ")
	}
	return ""
}

func (s *stream) isAccepted() bool { return len(s.formats) > 0 }

// lines returns its m= section.
func (s *stream) lines() []string {
	o := s.offer
	if !s.isAccepted() {
		format := 0
		if len(o.Formats) > 0 {
			format = int(o.Formats[0].PayloadType)
		}
		return []string{fmt.Sprintf("m=%s 0 %s %d", o.Kind, o.Profile, format)}
	}
	lines := []string{fmt.Sprintf("m=%s %d %s", o.Kind, s.port.number, o.Profile)}
	for _, f := range s.formats {
		lines[0] += fmt.Sprint(" ", f.PayloadType)
		if f.Name != "" {
			name := strings.Replace(f.Name, "TELEPHONE-EVENT", "telephone-event", 1)
			lines = append(lines, fmt.Sprintf("a=rtpmap:%d %s/%d", f.PayloadType, name, f.Clock))
		}
		if f.Params != "" {
			lines = append(lines, fmt.Sprintf("a=fmtp:%d %s", f.PayloadType, f.Params))
		}
	}
	if s.crypto != "" {
		lines = append(lines, "a=crypto:"+s.crypto)
	}
	if o.Label != "" {
		lines = append(lines, "a=label:"+o.Label)
	}
	if o.Direction == "inactive" || o.Direction == "recvonly" {
		return append(lines, "a=inactive")
	}
	return append(lines, "a=recvonly")
}

// description is our SDP. Its version goes up when its media changes (RFC 3264 section 8).
type description struct {
	host    netip.Addr
	session int64
	version int
	media   string
}

func (d *description) update(streams []*stream) {
	var media strings.Builder
	for _, s := range streams {
		for _, line := range s.lines() {
			media.WriteString(printable(line) + "\r\n")
		}
	}
	if media.String() != d.media {
		d.media = media.String()
		d.version++
	}
}

func (d *description) text() string {
	address := "IN IP6 " + d.host.String()
	if d.host.Is4() {
		address = "IN IP4 " + d.host.String()
	}
	return fmt.Sprintf("v=0\r\no=vocfile %d %d %s\r\ns=-\r\nc=%[3]s\r\nt=0 0\r\n%s", d.session, d.version, address, d.media)
}

// printable keeps what a client has written within its line.
func printable(line string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, line)
}
