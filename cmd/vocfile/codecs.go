package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

var (
	codecsFlag = flag{
		name: "codecs", value: "LIST", choices: append([]string{"all", "default"}, codecNames(convert.Codecs())...),
		usage: "take the codecs in LIST, or all; " + strings.Join(codecNames(codecsOnRequest()), ", ") + " are not stored unasked",
	}
	dtmfFlag = flag{name: "dtmf", usage: "keep which keys were pressed, and not only when"}
)

func codecNames(codecs []*store.Codec) (names []string) {
	for _, c := range codecs {
		names = append(names, c.Name)
	}
	return names
}

// codecsWith names the codecs whose default encoding has some property.
func codecsWith(property func(store.Encoding) bool) []string {
	return codecNames(slices.DeleteFunc(convert.Codecs(), func(c *store.Codec) bool { return !property(c.Encodings[0]) }))
}

func codecsOnRequest() []*store.Codec { return slices.DeleteFunc(convert.Codecs(), isDefault) }

func isDefault(c *store.Codec) bool { return slices.Contains(convert.DefaultCodecs(), c) }

// parseCodecs reads names of codecs or of their encodings, however they are spelt.
func parseCodecs(list string) (codecs []*store.Codec, err error) {
	plain := strings.NewReplacer("-", "", ".", "", "_", "")
	for name := range strings.FieldsFuncSeq(strings.ToUpper(list), func(r rune) bool { return r == ',' || r == ' ' }) {
		isNamed := func(c *store.Codec) bool {
			hasEncoding := slices.ContainsFunc(c.Encodings, func(e store.Encoding) bool { return e.Name == name })
			return hasEncoding || strings.EqualFold(plain.Replace(c.Name), plain.Replace(name))
		}
		all := convert.Codecs()
		switch i := slices.IndexFunc(all, isNamed); {
		case name == "ALL":
			codecs = append(codecs, all...)
		case name == "DEFAULT":
			codecs = append(codecs, convert.DefaultCodecs()...)
		case i >= 0:
			codecs = append(codecs, all[i])
		default:
			return nil, fmt.Errorf("%q is not one of all, default, %s", name, strings.Join(codecNames(all), ", "))
		}
	}
	if codecs == nil {
		return nil, fmt.Errorf("it needs a list such as %s, or all", strings.Join(codecNames(codecsOnRequest())[:2], ","))
	}
	return codecs, nil
}

// codecsFor returns the codecs to take for a file of one codec, or nil for the default. asked is what --codecs says.
func codecsFor(file *store.Codec, asked []*store.Codec) []*store.Codec {
	if asked == nil && file != nil && !isDefault(file) {
		return []*store.Codec{file}
	}
	return asked
}

// howToAsk says how streams in some codecs would be taken.
func howToAsk(unasked []*store.Codec) string {
	return "give --codecs all, or a list of codecs, to take " + strings.Join(codecNames(unasked), " and ")
}
