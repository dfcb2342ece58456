package text

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"unicode"
	"unicode/utf16"
)

// JSONLine returns v as one line of JSON in which every character is printable.
func JSONLine[T any](v T) ([]byte, error) {
	var line bytes.Buffer
	err := AddJSONLine(&line, v)
	return line.Bytes(), err
}

// AddJSONLine is JSONLine for the end of a buffer.
func AddJSONLine[T any](lines *bytes.Buffer, v T) error {
	start := lines.Len()
	e := json.NewEncoder(lines)
	e.SetEscapeHTML(false)
	if err := e.Encode(v); err != nil {
		return err
	}
	plain := slices.IndexFunc(lines.Bytes()[start:], func(c byte) bool { return c >= 0x7f })
	if plain < 0 {
		return nil
	}
	rest := string(lines.Bytes()[start+plain:])
	lines.Truncate(start + plain)
	for _, r := range rest {
		if r < 0x7f || unicode.IsGraphic(r) {
			lines.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(lines, `\u%04x`, unit)
		}
	}
	return nil
}

// JoinObjects returns one line of JSON with the fields of two objects, neither of which is empty.
func JoinObjects[A, B any](a A, b B) ([]byte, error) {
	first, err := JSONLine(a)
	if err != nil {
		return nil, err
	}
	second, err := JSONLine(b)
	if err != nil {
		return nil, err
	}
	return slices.Concat(bytes.TrimSuffix(first, []byte("}\n")), []byte{','}, second[1:]), nil
}
