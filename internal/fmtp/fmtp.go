// Package fmtp reads the parameters of an SDP fmtp line.
package fmtp

import "strings"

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
