package convert

import (
	"fmt"
	"strings"

	"github.com/vocfile/vocfile/store"
)

// Format is an RTP payload format of a supported codec, with its parameters.
type Format struct {
	codec    *store.Codec
	encoding *store.Encoding
	params   string
}

// ParseFormat returns the format with the given RTP encoding name, in any
// letter case, and SDP fmtp parameters, which may be empty. A codec's name
// stands for its default encoding.
func ParseFormat(name, params string) (*Format, error) {
	for _, row := range table {
		c := row.codec
		for i := range c.Encodings {
			e := &c.Encodings[i]
			if strings.EqualFold(name, e.Name) || i == 0 && strings.EqualFold(name, c.Name) {
				if _, err := e.NewUnpacker(params); err != nil {
					return nil, fmt.Errorf("%s: %w", e.Name, err)
				}
				return &Format{c, e, params}, nil
			}
		}
	}
	return nil, unknownEncoding(name)
}

// unknownEncoding is worded only when it is shown, since most streams in a capture get one.
type unknownEncoding string

func (unknownEncoding) Unwrap() error { return ErrUnknownEncoding }

func (name unknownEncoding) Error() string {
	var names []string
	for _, c := range Codecs() {
		for _, e := range c.Encodings {
			names = append(names, e.Name)
		}
	}
	return fmt.Sprintf("%v %q; the encodings are %s", ErrUnknownEncoding, string(name), strings.Join(names, ", "))
}

// Name returns the RTP encoding name, in upper case.
func (f *Format) Name() string { return f.encoding.Name }

// Params returns the fmtp parameters.
func (f *Format) Params() string { return f.params }

// Codec returns the codec whose frames the format carries.
func (f *Format) Codec() *store.Codec { return f.codec }

// Encoding returns the description of the payload format.
func (f *Format) Encoding() *store.Encoding { return f.encoding }

// NewUnpacker returns an unpacker for one stream in this format.
func (f *Format) NewUnpacker() store.Unpacker {
	u, _ := f.encoding.NewUnpacker(f.params) // ParseFormat has checked the parameters
	return u
}
