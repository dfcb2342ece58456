// Package metadata follows what a recording client says of the calls that it records (RFC 7865).
//
// It goes by local names, since three namespaces are in use, and takes the names of the drafts too.
package metadata

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"golang.org/x/text/encoding/charmap"
)

// The limits on a document.
const (
	MaxSize  = 48 << 10
	maxDepth = 16
	maxField = 256
)

// element is an XML element. Its name and those of its attributes are local, and in lower case.
type element struct {
	name       string
	attributes []xml.Attr
	text       []byte
	children   []*element
}

func limited(text string) string {
	text = strings.Join(strings.Fields(text), " ")
	return strings.Clone(text[:min(len(text), maxField)])
}

func (e *element) value() string { return limited(string(e.text)) }

// attribute returns the first that it has of some.
func (e *element) attribute(names ...string) string {
	for _, name := range names {
		if i := slices.IndexFunc(e.attributes, func(a xml.Attr) bool { return strings.EqualFold(a.Name.Local, name) }); i >= 0 {
			return limited(e.attributes[i].Value)
		}
	}
	return ""
}

// all returns the elements of some name below it, at any depth.
func (e *element) all(name string) (found []*element) {
	for _, child := range e.children {
		if child.name == name {
			found = append(found, child)
		} else {
			found = append(found, child.all(name)...)
		}
	}
	return found
}

// first returns the text of the first element of some name below it.
func (e *element) first(name string) string {
	if found := e.all(name); len(found) > 0 {
		return found[0].value()
	}
	return ""
}

func parse(document string) (*element, error) {
	if len(document) > MaxSize {
		return nil, fmt.Errorf("it is over the limit of %d KiB", MaxSize>>10)
	}
	d := xml.NewDecoder(strings.NewReader(strings.TrimLeft(document, " \t\r\n\ufeff")))
	d.CharsetReader = readerFor
	var open []*element
	for {
		token, err := d.Token()
		if err == io.EOF {
			return nil, errors.New("it is empty")
		}
		if err != nil {
			return nil, err
		}
		switch t := token.(type) {
		case xml.StartElement:
			if len(open) == maxDepth {
				return nil, fmt.Errorf("it is nested more than %d deep", maxDepth)
			}
			open = append(open, &element{name: strings.ToLower(t.Name.Local), attributes: t.Copy().Attr})
		case xml.CharData:
			if n := len(open); n > 0 {
				open[n-1].text = append(open[n-1].text, t...)
			}
		case xml.EndElement:
			closed := open[len(open)-1]
			open = open[:len(open)-1]
			if len(open) == 0 {
				return closed, nil
			}
			open[len(open)-1].children = append(open[len(open)-1].children, closed)
		}
	}
}

func readerFor(charset string, src io.Reader) (io.Reader, error) {
	if slices.Contains([]string{"iso-8859-1", "latin1", "windows-1252"}, strings.ToLower(charset)) {
		return charmap.Windows1252.NewDecoder().Reader(src), nil
	}
	return src, nil // if that is not UTF-8 after all, the parser says so
}
