package calls

import (
	"cmp"
	"slices"
)

// alias is a further Call-ID of a recording, such as that of the other leg or of a recording session.
type alias struct {
	further, own uint64 // hashes of Call-IDs
	start, end   int64  // of the recording
	invited      int64  // when its call was set up, or 0
}

func (k *key) invited() int64 {
	if !k.hasSetUp {
		return 0
	}
	return k.start - int64(k.setUp)
}

// appendAliases adds those of a recording.
func appendAliases(aliases []alias, sum *summary, k *key) []alias {
	for _, id := range sum.otherCallIDs {
		aliases = append(aliases, alias{hashOf(id), k.group, k.start, k.end(), k.invited()})
	}
	return aliases
}

// takes reports whether a recording with the further Call-ID is of the same call.
// It is if the two overlap, or if it is an earlier one of the same dialog.
func (a *alias) takes(k *key) bool {
	const rounding = 2
	isOfSameDialog := a.invited != 0 && max(a.invited-k.invited(), k.invited()-a.invited) <= rounding
	return k.start <= a.end && (a.start <= k.end() || isOfSameDialog)
}

// joinAliases puts a recording in the first call that has its Call-ID as a further one.
func joinAliases(keys []key, aliases []alias) {
	if len(aliases) == 0 {
		return
	}
	slices.SortFunc(aliases, func(a, b alias) int { return cmp.Or(cmp.Compare(a.further, b.further), cmp.Compare(a.start, b.start)) })
	callOf := func(group uint64, k *key) uint64 {
		i, _ := slices.BinarySearchFunc(aliases, group, func(a alias, group uint64) int { return cmp.Compare(a.further, group) })
		for ; i < len(aliases) && aliases[i].further == group; i++ {
			if aliases[i].takes(k) {
				return aliases[i].own
			}
		}
		return group
	}
	for i := range keys {
		k := &keys[i]
		call := callOf(k.group, k)
		if !k.hasCallID || call == k.group {
			continue
		}
		if nameEachOther := callOf(call, k) == k.group; nameEachOther {
			call = min(call, k.group)
		}
		k.group = call
		k.who = 0
	}
}
