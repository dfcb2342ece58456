// Package convert moves vocoder frames between RTP, files and audio.
//
//   - A [Timeline] turns the RTP packets of one stream into frames, each at its
//     place in time, and a [Packetizer] turns frames back into packets.
//   - [Open] scans a storage file and returns a [File], which the packetizer,
//     [Decode] and [Export] read as often as they need.
//   - [Import] and [Export] read and write QCP and bare frames.
//   - [Decode] runs an external decoder, and [WriteWAV] saves what it returns.
//
// This reads the storage file in, an [io.ReaderAt], and writes its sound to out.
// Any codec but G.711 needs a decoder on PATH, or one in the options.
//
//	file, err := convert.Open(in)
//	if err != nil {
//		log.Fatal(err)
//	}
//	track := convert.Track{File: file}
//	audio, err := convert.Decode(context.Background(), convert.DecodeOptions{}, track)
//	if err != nil {
//		log.Fatal(err)
//	}
//	defer audio.Close()
//	if err := convert.StreamWAV(&out, audio); err != nil {
//		log.Fatal(err)
//	}
//	fmt.Println(file.Codec().Name, file.Duration(), audio.Samples)
//
// Where a conversion cannot keep something, it says so in notes: sentences
// meant for the person who asked for it.
package convert
