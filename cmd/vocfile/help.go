package main

import (
	"fmt"
	"slices"
	"strings"
)

// A command with more flags than this lists them by topic.
const fewFlags = 8

// topics are in the order of the help. A flag that none has comes first.
var topics = []struct {
	title string
	flags []flag
}{
	{"Choosing calls and streams", slices.Concat(searchFlags, []flag{callFlag, heldFlag, lossFlag}, addressFlags)},
	{"Codec and keys", slices.Concat(receivedFlags, []flag{dtmfFlag, inputFormatFlag})},
	{"Sound", append([]flag{stereoFlag, mixFlag}, decoderFlags...)},
	{"Writing RTP", append(slices.Clone(packetFlags), startTimeFlag)},
	{"Answering calls", sipFlags},
	{"Running unattended", serviceFlags},
	{"Limits", slices.Concat(limitFlags, captureLimitFlags)},
}

// flagHelp lists flags. cli's own list has one order and no wrapping.
func flagHelp(flags []flag) string {
	const column, width = 26, 80
	var help strings.Builder
	list := func(title string, flags []flag) {
		if len(flags) > 0 {
			fmt.Fprintf(&help, "\n\n%s:", title)
		}
		for _, f := range flags {
			line := strings.TrimRight("  --"+f.name+" "+f.value, " ")
			if f.short != "" {
				line = "  -" + f.short + "," + line[1:]
			}
			if f.repeats {
				f.usage += "; may be repeated"
			}
			line = fmt.Sprintf("%-*s", column-1, line+" ")
			for _, word := range strings.Fields(f.usage) {
				if len(line)+1+len(word) > width {
					help.WriteString("\n" + line)
					line = strings.Repeat(" ", column-1)
				}
				line += " " + word
			}
			help.WriteString("\n" + line)
		}
	}
	if len(flags) <= fewFlags {
		list("Flags", flags)
		return help.String()
	}
	groups := make([][]flag, 1+len(topics))
	for _, f := range flags {
		at := 0
		for i, topic := range topics {
			if !f.general && hasFlag(topic.flags, f) {
				at = 1 + i
			}
		}
		groups[at] = append(groups[at], f)
	}
	list("Flags", groups[0])
	for i, topic := range topics {
		list(topic.title, groups[1+i])
	}
	return help.String()
}
