package sip

import (
	"compress/gzip"
	"compress/zlib"
	"io"
	"strings"

	"github.com/vocfile/vocfile/internal/sdp"
)

// inflater reads bodies that are compressed (RFC 3261 section 20.12).
type inflater struct{ gzip gzip.Reader }

// inflate returns nothing for an encoding that it does not know, and for a body that
// is damaged or expands too far.
func (z *inflater) inflate(encoding, body string) (plain string, ok bool) {
	var r io.Reader
	var err error
	switch strings.ToLower(encoding) {
	case "gzip", "x-gzip":
		err = z.gzip.Reset(strings.NewReader(body))
		z.gzip.Multistream(false) // a datagram may have more after its body
		r = &z.gzip
	case "deflate":
		r, err = zlib.NewReader(strings.NewReader(body))
	default:
		return "", false
	}
	if err != nil {
		return "", false
	}
	const maxRatio = 16 // which SDP and XML stay well within
	limit := min(maxRatio*len(body), sdp.MaxSize)
	data, err := io.ReadAll(io.LimitReader(r, int64(limit)+1))
	if err != nil || len(data) > limit {
		return "", false
	}
	return string(data), true
}
