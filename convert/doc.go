// Package convert moves vocoder frames between RTP, files and audio.
//
//   - A [Timeline] turns the RTP packets of one stream into frames, each at its
//     place in time, and a [Packetizer] turns frames back into packets.
//   - [Open] scans a storage file and returns a [File], which the packetizer,
//     [Decode] and [Export] read as often as they need.
//   - [Import] and [Export] read and write QCP and bare frames.
//   - [Decode] runs an external decoder, and [WriteWAV] saves what it returns.
//
// Where a conversion cannot keep something, it says so in notes: sentences
// meant for the person who asked for it.
package convert
