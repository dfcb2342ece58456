package layout

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// ErrUnlike says that a file is plainly not in the layout that was stated.
var ErrUnlike = errors.New("it does not hold")

// shape is how bare frames of one size can be told from other bytes: by the bits
// that are zero in each.
type shape struct {
	name  string
	size  int
	zeros map[int]byte // masks, by octet
}

var (
	melpe7       = shape{"MELPe frames of 2400 or 600 bit/s", 7, map[int]byte{6: 0x80}}
	melpe11      = shape{"MELPe frames of 1200 bit/s", 11, map[int]byte{10: 0x7e}}
	melpe12      = shape{"MELPe frames of 1200 bit/s, padded to 12 octets", 12, map[int]byte{10: 0x7e, 11: 0xff}}
	packedTETRA  = shape{"packed TETRA frames", packedSize, map[int]byte{17: 0x7f}}
	packets3GPP2 = shape{"3gpp2 frames", size3GPP2, map[int]byte{0: 0xf0, 1: 0xff}}
)

// misfits counts the whole frames in data, and those that are not of the shape.
func (s shape) misfits(data []byte) (bad, all int) {
	for ; len(data) >= s.size; data = data[s.size:] {
		all++
		for at, mask := range s.zeros {
			if data[at]&mask != 0 {
				bad++
				break
			}
		}
	}
	return bad, all
}

// fits allows for a little damage.
func (s shape) fits(data []byte) bool {
	bad, all := s.misfits(data)
	return bad <= 1 || bad <= all/10
}

func isText(data []byte) bool {
	const least = 16
	return len(data) >= least && !slices.ContainsFunc(data, isBinary)
}

func isBinary(c byte) bool {
	isSpace := c == '\n' || c == '\r' || c == '\t'
	return c > '~' || c < ' ' && !isSpace
}

// otherFile says what a file is whose start shows that it holds no bare frames.
func otherFile(head []byte) string {
	begins := func(magics ...string) bool {
		return slices.ContainsFunc(magics, func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) })
	}
	switch {
	case begins("\xd4\xc3\xb2\xa1", "\xa1\xb2\xc3\xd4", "\x4d\x3c\xb2\xa1", "\xa1\xb2\x3c\x4d", "\n\r\r\n", "#!rtpplay"):
		return "a capture"
	case begins("#!MELPE\n", "#!TSVCIS\n", "#!TETRA\n", "#!EVRC", "#!SMV\n"):
		return "a storage file"
	case begins("RIFF"):
		return "a WAV or QCP file"
	case IsTETRAChannel(head):
		return "TETRA channel blocks"
	case IsMELPChannel(head):
		return "a MELP channel file"
	case isText(head) && len(bytes.Trim(head, "0123456789abcdefABCDEFx:, \t\r\n")) == 0:
		return "hexadecimal text, of which `xxd -r -p` makes octets"
	case isText(head):
		return "text"
	}
	return ""
}

func peek(src *bufio.Reader) []byte {
	head, _ := src.Peek(src.Size()) // reading on meets any error again
	return head
}

// checkBare refuses a file whose start is plainly not frames of a shape, and says what it looks like.
func checkBare(src *bufio.Reader, wanted string, s shape) error {
	const enough = 8
	head := peek(src)
	if other := otherFile(head); other != "" {
		return fmt.Errorf("%w %s: it looks like %s", ErrUnlike, wanted, other)
	}
	if s.fits(head) {
		return nil
	}
	bad, all := s.misfits(head)
	reasons := []string{fmt.Sprintf("%d of the first %d have bits set that are always zero", bad, all)}
	for _, other := range []shape{packets3GPP2, melpe12, melpe11, packedTETRA, melpe7} { // the strictest first
		if bad, all := other.misfits(head); bad == 0 && all >= enough {
			reasons = append(reasons, "it looks like "+other.name)
			break
		}
	}
	return fmt.Errorf("%w %s: %s", ErrUnlike, wanted, strings.Join(reasons, "; "))
}
