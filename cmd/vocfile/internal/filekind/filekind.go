// Package filekind says what a file is that vocfile does not read, and what to
// do with it. It also tells a capture from all others.
package filekind

import (
	"bufio"
	"bytes"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/vocfile/vocfile/internal/compressed"
	"github.com/vocfile/vocfile/pcap2store"
)

// Kind is a kind of file. The zero value is an unknown one.
type Kind struct {
	What, Advice string
	// MayHoldCapture says that calls could be lost if the file were deleted.
	MayHoldCapture bool
}

func container(what string) Kind { return Kind{what, "unpack it first", true} }

func capture(what string) Kind {
	return Kind{what, "make a pcap of it, as with `editcap FILE OUT.pcapng`", true}
}

var severalChannels = Kind{What: "an AMR file of several channels, which is not supported", Advice: "give a file of one channel"}

// headSize reaches the magic of tar.
const headSize = 512

var byMagic = []struct {
	at    int
	magic string
	Kind
}{
	{0, "RIFF", Kind{What: "a WAV or other RIFF file", Advice: "vocfile has no encoder, so audio cannot be its input; give a capture or a recording"}},
	{0, "#!AMR_MC", severalChannels},
	{0, "#!AMR-WB_MC", severalChannels},
	{0, "v=0", Kind{What: "an SDP file", Advice: "give it with --sdp, beside a capture"}},
	{4, "ftyp", Kind{What: "a 3G2 or MP4 file", Advice: `if it holds EVRC, this gets the frames out: (echo '#!EVRC'; ffmpeg -i FILE -map 0:a -c copy -f data -) > OUT.evc; for SMV, write '#!SMV'`}},
	{30, "[Content_Types].xml", Kind{What: "an office document", Advice: "give a capture or a recording"}},
	{30, "mimetypeapplication/", Kind{What: "an office document", Advice: "give a capture or a recording"}},
	{0, "PK\x03\x04", container("a zip archive")},
	{0, "PK\x07\x08", container("a part of a zip archive")},
	{257, "ustar", container("a tar archive")},
	{0, "7z\xbc\xaf\x27\x1c", container("a 7z archive")},
	{0, "Rar!\x1a\x07", container("a RAR archive")},
	{0, "MSCF\x00", container("a cabinet archive")},
	{0, "07070", container("a cpio archive")},
	{0, "\x1f\x9d", container("compressed with compress")},
	{0, "LZIP", container("compressed with lzip")},
	{0, "\x89LZO", container("compressed with lzop")},
	{0, "\x5d\x00\x00", container("compressed with lzma")},
	{0, "snoop\x00", capture("a snoop capture")},
	{0, "GMBU", capture("a Network Monitor capture")},
	{0, "RTSS", capture("a Network Monitor capture")},
	{0, "TRSNIFF data", capture("a Sniffer capture")},
	{0, "XCP\x00", capture("a NetXRay capture")},
	{0, "\x7fver", capture("a Peek capture")},
	{0, "ObserverPktBuffer", capture("an Observer capture")},
	{0, "iptrace ", capture("an iptrace capture")},
	{0, "\x00\x00\x00\x01\x00\x00\x00\x00\x00\x07\xd0\x00", capture("a nettl capture")},
	{0, "TR\x00\x64\x00", capture("a nettl capture")},
}

// byExtension has the captures without a magic.
var byExtension = map[string]Kind{
	".erf": capture("an ERF capture"),
	".ncf": capture("a CommView capture"),
	".etl": {"a Windows event trace", "make a pcap of it with etl2pcapng or `pktmon etl2pcap`", true},
}

var (
	captureName = regexp.MustCompile(`(?i)\.(p?cap(ng)?|rtpdump)\d*(\.(gz|zst|xz|bz2|lz4))?$`)
	misnamed    = Kind{"named like a capture, but does not begin like one", "if its start is damaged, pcapfix may mend it", true}
)

// Of returns the kind of a file that is neither a capture nor a recording. It
// reads the start of src, through any compression.
func Of(name string, src io.Reader) Kind {
	r := bufio.NewReaderSize(src, headSize)
	head, _ := r.Peek(headSize)
	prefix := ""
	if c := compressed.Of(head); c != nil {
		plain, release, err := c.Open(r)
		if err != nil {
			return container("damaged compressed data")
		}
		defer release()
		head, _ = io.ReadAll(io.LimitReader(plain, headSize))
		if compressed.Of(head) != nil {
			return container("compressed twice")
		}
		prefix = ", compressed"
	}
	for _, k := range byMagic {
		if len(head) > k.at && bytes.HasPrefix(head[k.at:], []byte(k.magic)) {
			k.What += prefix
			return k.Kind
		}
	}
	if len(head) > 0 && captureName.MatchString(name) {
		return misnamed
	}
	return byExtension[strings.ToLower(filepath.Ext(name))]
}

// IsCapture reports whether a file can be read, and begins as a capture may.
func IsCapture(path string) bool {
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	head, _ := io.ReadAll(io.LimitReader(f, 12))
	return pcap2store.IsCapture(head)
}
