package vtk

import (
	"bytes"
	"fmt"
	"html"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// maxElements allows a collection of a million steps.
const maxElements = 1 << 20

// element is an element of XML. VTK's files need a reader of their own: their
// appended data is not XML, and their long texts are best left where they lie.
// No entity is expanded but XML's own characters.
type element struct {
	name       string
	attributes map[string]string
	text       []byte
	children   []*element
}

var absent = new(element)

// child returns the first child of a name, or an empty element.
func (e *element) child(name string) *element {
	for _, c := range e.children {
		if c.name == name {
			return c
		}
	}
	return absent
}

// parseElements returns a nameless element that holds those of the file, and has its first comment as text.
func parseElements(rest []byte) (*element, error) {
	open := []*element{new(element)}
	for count := 0; ; count++ {
		if count > maxElements || len(open) > nd.MaxDepth {
			return nil, fmt.Errorf("its XML is past the limit of %d tags or %d levels; check that the file is whole", maxElements, nd.MaxDepth)
		}
		top := open[len(open)-1]
		text, after, found := bytes.Cut(rest, []byte("<"))
		if text = bytes.TrimSpace(text); len(top.text) == 0 {
			top.text = text
		}
		closing := ">"
		if bytes.HasPrefix(after, []byte("!--")) {
			closing = "-->"
		}
		var tag []byte
		if tag, rest, found = cutTag(after, closing, found); !found {
			return nil, nd.ErrTruncated
		}
		switch {
		case len(tag) > 0 && (tag[0] == '!' || tag[0] == '?'):
			if len(open) == 1 && len(top.text) == 0 && closing == "-->" {
				top.text = tag
			}
		case len(tag) > 0 && tag[0] == '/':
			if string(bytes.TrimSpace(tag[1:])) != top.name || len(open) == 1 {
				return nil, nd.Damaged("its XML has <%.30s> where <%.30s> is open", tag, top.name)
			}
			if open = open[:len(open)-1]; len(open) == 1 {
				return open[0], nil
			}
		case len(tag) > nd.MaxHeader:
			return nil, nd.Damaged("its XML has a tag past the limit of %d bytes", nd.MaxHeader)
		default:
			e := parseTag(string(bytes.TrimSuffix(tag, []byte("/"))))
			if top.children = append(top.children, e); bytes.HasSuffix(tag, []byte("/")) {
				continue
			}
			if open = append(open, e); e.name == "AppendedData" {
				end := bytes.LastIndex(rest, []byte("</AppendedData>"))
				if end < 0 {
					return nil, nd.ErrTruncated
				}
				_, e.text, _ = bytes.Cut(rest[:end], []byte("_"))
				rest = rest[end:]
			}
		}
	}
}

// cutTag cuts at the end of a tag, which may have a > within quotes.
func cutTag(text []byte, closing string, begun bool) (tag, rest []byte, found bool) {
	if !begun || closing != ">" {
		return bytes.Cut(text, []byte(closing))
	}
	var quote byte
	for i, b := range text {
		switch {
		case b == quote:
			quote = 0
		case quote != 0:
		case b == '"' || b == '\'':
			quote = b
		case b == '>':
			return text[:i], text[i+1:], true
		}
	}
	return nil, nil, false
}

func parseTag(tag string) *element {
	end := strings.IndexAny(tag+" ", " \t\r\n")
	e := &element{name: tag[:end], attributes: map[string]string{}}
	for rest := tag[end:]; ; {
		key, quoted, _ := strings.Cut(rest, "=")
		if quoted = strings.TrimSpace(quoted); quoted == "" {
			return e
		}
		var value string
		value, rest, _ = strings.Cut(quoted[1:], quoted[:1])
		e.attributes[strings.TrimSpace(key)] = html.UnescapeString(value)
	}
}
