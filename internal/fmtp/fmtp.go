// Package fmtp reads the parameters of an SDP fmtp line.
package fmtp

import (
	"regexp"
	"strings"
)

// Get returns the value of the parameter with the given lower-case name, with
// no spaces in it. Parameters are parted by semicolons or, as in the examples
// of RFC 4788, by spaces.
func Get(params, name string) (value string, ok bool) {
	for part := range strings.SplitSeq(strings.ToLower(params), ";") {
		words := strings.Fields(strings.ReplaceAll(part, "=", " = "))
		for i := 0; i+1 < len(words); i++ {
			if words[i] != name || words[i+1] != "=" {
				continue
			}
			end := i + 2
			for end < len(words) && (end+1 == len(words) || words[end+1] != "=") {
				end++
			}
			return strings.Trim(strings.Join(words[i+2:end], ""), `",`), true
		}
	}
	return "", false
}

var assignment = regexp.MustCompile(`\s*=\s*`)

// Split returns each parameter as "name=value".
func Split(params string) (list []string) {
	for part := range strings.SplitSeq(assignment.ReplaceAllString(params, "="), ";") {
		for i, word := range strings.Fields(part) {
			if i > 0 && !strings.Contains(word, "=") { // a list with spaces in it
				list[len(list)-1] += word
			} else {
				list = append(list, word)
			}
		}
	}
	return list
}

// Merge returns the stated parameters, and those of more whose names they lack.
func Merge(stated, more string) string {
	list := Split(stated)
	for _, p := range Split(more) {
		name, _, _ := strings.Cut(p, "=")
		if _, has := Get(stated, name); !has {
			list = append(list, p)
		}
	}
	return strings.Join(list, ";")
}
