// Package g722 describes G.722, whose RTP clock runs at half its sample rate (RFC 3551
// section 4.5.2). The manual page vocfile(5) defines its storage files.
package g722

import "github.com/vocfile/vocfile/store/internal/sampled"

// Codec is G.722.
var Codec = sampled.Member{Name: "G.722", Encoding: "G722", PayloadType: 9, SampleRate: 16000, Idle: 0xfa}.Codec()
