// Package calls owns a directory of calls. It adds recordings to one, finds the
// calls among them, joins their parts, verifies them and deletes them.
//
// A [Writer] adds what a [pcap2store.Extractor] has made, a [Live] what is being
// recorded, and an [Archive] what each of many captures gave. A [Search] finds
// calls, a [Joiner] reads their frames, [Verify] checks them, and a [Pruning]
// deletes them. Any number of these may work on one directory at once, in any
// number of processes. vocfile(5) specifies what they keep there.
//
// This fills a directory from a capture, and finds a call in it. Errors are left out.
//
//	w := &calls.Writer{Dir: dir}
//	x, err := pcap2store.New(pcap2store.Options{
//		Create: w.Create,
//		// Nothing else tells of a stream that is not stored, or not whole.
//		OnStream: func(s pcap2store.Stream) { fmt.Println(s.SSRC, s.Stored, "of", s.Packets, s.Err) },
//	})
//	err = x.ReadCapture(ctx, capture)
//	_, err = x.Close()
//	err = w.Close()
//
//	search := calls.Search{Query: calls.Query{Party: "5550109"}}
//	defer search.Close()
//	err = search.AddDirectory(ctx, dir)
//	for call := range search.Oldest(ctx) {
//		fmt.Println(call.Start, call.From, call.To, call.First().File)
//	}
//
// These rules hold throughout:
//
//   - A recording is known by its stream, its start and its sum. A path only says
//     where it lies. One that is met twice counts once, and one that was pruned
//     stays out.
//   - Nothing is replaced by something that knows less.
//   - What is missing, changed or unlisted is said, as a [Fault].
//   - A call's times are those of the clock, not its start plus its frames.
//   - Deleting takes whole calls that have ended, and keeps a log.
package calls
