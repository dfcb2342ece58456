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
// The packages below this one each describe a family of codecs. This writes a
// file of one of them, and reads it again:
//
//	var file bytes.Buffer
//	w := store.NewWriter(&file, g729.Codec)
//	speech := store.Frame{Type: g729.Speech, Data: make([]byte, 10)}
//	if err := w.WriteFrame(speech); err != nil {
//		log.Fatal(err)
//	}
//	if err := w.Flush(); err != nil {
//		log.Fatal(err)
//	}
//
//	r, err := store.NewReader(&file, g729.Codec)
//	if err != nil {
//		log.Fatal(err)
//	}
//	for {
//		f, err := r.Next()
//		if err == io.EOF {
//			break
//		}
//		if err != nil {
//			log.Fatal(err)
//		}
//		fmt.Println(r.Codec().Type(f.Type).Name, len(f.Data))
//	}
//
// To get frames from RTP, take an [Unpacker] from one of the codec's Encodings.
// It reads one payload at a time. The package convert also puts packets in
// order, and fills the slots of those that are missing.
package store
