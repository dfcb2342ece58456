// Package store reads and writes vocoder storage files, and describes codecs.
//
// Every storage format has one shape: a magic line, then frames, each a type
// octet and the frame's octets. There is no header, index or trailer, so a
// file can be streamed and is valid after any whole frame.
//
// Time in a file is counted in slots, whose length the [Codec] gives. Each
// slot is covered by exactly one frame; where no speech was received, by an
// [Erasure] or a [Silence].
//
// The packages below this one each describe a family of codecs.
package store
