// Package g722 describes G.722, whose RTP clock runs at half its sample rate (RFC 3551
// section 4.5.2). The manual page vocfile(5) defines its storage files.
//
// Give [Codec] to [store.NewReader] or [store.NewWriter]. A frame of [store.Samples]
// has 80 octets, of which a decoder makes 160 samples. An RTP payload may have any
// length, so the [store.Unpacker] of the codec's encoding returns it as Samples, and
// leaves it to the caller to cut those into frames.
package g722

import "github.com/vocfile/vocfile/store/internal/sampled"

// Codec is G.722.
var Codec = sampled.Member{Name: "G.722", Encoding: "G722", PayloadType: 9, SampleRate: 16000, Idle: 0xfa}.Codec()
