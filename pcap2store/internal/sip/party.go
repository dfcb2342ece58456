package sip

import "strings"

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
				a.name, rest = value[:i+1], value[i+1:]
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

// party keeps no reference to the message.
func (a nameAddr) party() Party {
	name := strings.Join(strings.Fields(a.name), " ")
	if quoted, ok := strings.CutPrefix(name, `"`); ok {
		name = strings.NewReplacer(`\"`, `"`, `\\`, `\`).Replace(strings.TrimSuffix(quoted, `"`))
	}
	return Party{strings.Clone(limited(a.uri)), strings.Clone(limited(name))}
}

func limited(field string) string { return strings.TrimSpace(field[:min(len(field), maxField)]) }
