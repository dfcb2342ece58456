package sip

import (
	"slices"
	"strings"
)

// Party is the caller or the callee.
type Party struct{ URI, Name string }

// nameAddr is a From or To header (RFC 3261 section 20.20).
type nameAddr struct{ name, uri, tag string }

func parseNameAddr(value string) (a nameAddr) {
	rest := value
	if strings.HasPrefix(value, `"`) {
		for i := 1; i < len(value); i++ {
			if value[i] == '\\' {
				i++
			} else if value[i] == '"' {
				a.name = value[:i+1]
				rest = value[i+1:]
				break
			}
		}
	}
	var params string
	if before, inside, ok := strings.Cut(rest, "<"); ok {
		a.uri, params, _ = strings.Cut(inside, ">")
		if a.name == "" {
			a.name = before
		}
	} else {
		a.uri, params, _ = strings.Cut(rest, ";")
	}
	for param := range strings.SplitSeq(params, ";") {
		if name, tag, _ := strings.Cut(param, "="); strings.EqualFold(strings.TrimSpace(name), "tag") {
			a.tag = limited(tag)
		}
	}
	return a
}

var unescaper = strings.NewReplacer(`\"`, `"`, `\\`, `\`)

// party keeps no reference to the message.
func (a nameAddr) party() Party {
	name := strings.Join(strings.Fields(a.name), " ")
	if quoted, ok := strings.CutPrefix(name, `"`); ok {
		name = unescaper.Replace(strings.TrimSuffix(quoted, `"`))
	}
	return Party{strings.Clone(limited(a.uri)), strings.Clone(limited(name))}
}

func limited(field string) string { return strings.TrimSpace(field[:min(len(field), maxField)]) }

// appendNames reads a header that lists addresses.
func appendNames(names []nameAddr, value string) []nameAddr {
	for value != "" && len(names) < maxNames {
		var one string
		one, value = cutAddress(value)
		a := parseNameAddr(strings.TrimSpace(one))
		a.uri, _, _ = strings.Cut(a.uri, "?") // History-Info puts the reason there
		names = append(names, a)
	}
	return names
}

// cutAddress cuts at the first comma that is not within quotes or angle brackets.
func cutAddress(list string) (first, rest string) {
	var closer byte
	for i := 0; i < len(list); i++ {
		switch c := list[i]; {
		case closer == '"' && c == '\\':
			i++
		case closer != 0:
			if c == closer {
				closer = 0
			}
		case c == '"':
			closer = '"'
		case c == '<':
			closer = '>'
		case c == ',':
			return list[:i], list[i+1:]
		}
	}
	return list, ""
}

// withOther adds a further name of a call, if it is new and there is room.
func withOther(others []Party, p, from, to Party) []Party {
	if len(others) < maxNames && p.isNewBeside(from, to) && p.isNewBeside(others...) {
		return append(others, p)
	}
	return others
}

// isNewBeside reports whether it says anything that the others do not.
func (p Party) isNewBeside(others ...Party) bool {
	if p == (Party{}) {
		return false
	}
	address, _, _ := strings.Cut(p.URI, ";")
	return !slices.ContainsFunc(others, func(other Party) bool {
		otherAddress, _, _ := strings.Cut(other.URI, ";")
		return address == otherAddress && (p.Name == "" || p.Name == other.Name)
	})
}
