package sdp

import "strings"

// Body is the parts of a SIP body that say something of its media.
type Body struct {
	// SDP is all that may hold a description.
	SDP string
	// Metadata is that of a recording session (RFC 7865), if it has any.
	Metadata string
}

// SplitBody reads a body of some Content-Type. Its lines may end in a line feed alone.
func SplitBody(contentType, body string) Body {
	if isMetadata(contentType) {
		return Body{Metadata: body}
	}
	boundary := boundaryOf(contentType)
	if boundary == "" {
		return Body{SDP: body}
	}
	var b Body
	for part := range strings.SplitSeq("\n"+body, "\n--"+boundary) {
		if kind, content := cutPart(part); isMetadata(kind) {
			b.Metadata = strings.TrimSuffix(content, "\r") // which is part of the boundary (RFC 2046 section 5.1.1)
		} else {
			b.SDP += part + "\n"
		}
	}
	return b
}

func isMetadata(contentType string) bool {
	return strings.HasPrefix(strings.ToLower(strings.TrimSpace(contentType)), "application/rs-metadata")
}

func boundaryOf(contentType string) string {
	for parameter := range strings.SplitSeq(contentType, ";") {
		if name, value, _ := strings.Cut(parameter, "="); strings.EqualFold(strings.TrimSpace(name), "boundary") {
			return strings.Trim(value, "\" \t\r\n")
		}
	}
	return ""
}

// cutPart reads what follows a boundary.
func cutPart(part string) (contentType, content string) {
	_, rest, _ := strings.Cut(part, "\n")
	for rest != "" {
		var line string
		line, rest, _ = strings.Cut(rest, "\n")
		if strings.TrimSpace(line) == "" {
			break
		}
		if name, value, _ := strings.Cut(line, ":"); strings.EqualFold(strings.TrimSpace(name), "Content-Type") {
			contentType = value
		}
	}
	return contentType, rest
}
