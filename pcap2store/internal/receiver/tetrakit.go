package receiver

import (
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"encoding/json"
	"io"
	"strconv"

	"github.com/vocfile/vocfile/internal/tetrachannel"
)

// report is a datagram of tetra-kit.
type report struct {
	Service string `json:"service"`
	PDU     string `json:"pdu"`
	Frame   string `json:"frame"`

	Multiframe     number `json:"mn"`
	FrameNumber    number `json:"fn"`
	DownlinkMarker number `json:"downlink usage marker"`

	SSI          number `json:"ssi"`
	AddressType  number `json:"address_type"`
	Marker       number `json:"usage marker"`
	CallNumber   number `json:"call identifier"`
	Calling      number `json:"calling party ssi"`
	Grant        number `json:"transmission grant"`
	Transmitting number `json:"transmitting party ssi"`

	EncryptionMode    number `json:"encryption mode"`
	EncryptionControl number `json:"encryption control"`
	BasicService      number `json:"basic service information"`
}

// number has up to 24 bits. Of a key that occurs twice, it is the first value that is not 0.
type number uint32

func (n *number) UnmarshalJSON(text []byte) error {
	if value, err := strconv.ParseUint(string(bytes.Trim(text, `"`)), 10, 24); err == nil && *n == 0 {
		*n = number(value)
	}
	return nil
}

func parseTetraKit(data []byte) (m message, ok bool) {
	if len(data) == 0 || data[0] != '{' || !bytes.Contains(data, []byte(`"service"`)) {
		return m, false
	}
	if !bytes.Contains(data, []byte(`"UPLANE"`)) && !bytes.Contains(data, []byte(`"CMCE"`)) {
		return m, bytes.Contains(data, []byte(`"usage marker"`))
	}
	var r report
	text, _, _ := bytes.Cut(data, []byte{0})
	switch err := json.Unmarshal(text, &r); {
	case err != nil:
		return message{kind: damaged}, true
	case r.Service == "UPLANE":
		return r.speech(), true
	case r.Service == "CMCE":
		return r.event(), true
	}
	return m, true
}

func (r *report) speech() message {
	m := speechIn(inflate(r.Frame))
	m.marker = uint8(r.DownlinkMarker)
	m.encrypted = m.encrypted || r.EncryptionMode != 0
	hasMultiframe := r.Multiframe >= 1 && r.Multiframe <= multiframes
	hasFrame := r.FrameNumber >= 1 && r.FrameNumber <= multiframeBlocks
	if hasMultiframe && hasFrame {
		m.place = int((r.Multiframe-1)*multiframeBlocks + r.FrameNumber)
	}
	return m
}

// inflate returns nothing for a frame that is damaged, and stops just past the length of a block.
func inflate(frame string) []byte {
	compressed, err := base64.StdEncoding.DecodeString(frame)
	if err != nil {
		return nil
	}
	z, err := zlib.NewReader(bytes.NewReader(compressed))
	if err != nil {
		return nil
	}
	block, err := io.ReadAll(io.LimitReader(z, tetrachannel.Size+1))
	if err != nil {
		return nil
	}
	return block
}

func (r *report) event() message {
	const ssiAndMarker, encryptionFlag = 6, 0x10
	m := message{
		kind:       kinds[r.PDU],
		callNumber: uint16(r.CallNumber),
		addressed:  SSI(r.SSI),
		party:      SSI(max(r.Calling, r.Transmitting)),
		isRefusal:  refuses(uint64(r.Grant)),
		encrypted:  r.EncryptionMode != 0,
		endToEnd:   r.EncryptionControl != 0 || r.BasicService&encryptionFlag != 0,
	}
	// With any other type of address, tetra-kit repeats the marker of an earlier message.
	if r.AddressType == 0 || r.AddressType == ssiAndMarker {
		m.marker = uint8(r.Marker)
	}
	return m
}
