package xdmf

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// maxElements allows some hundred thousand steps.
const maxElements = 1 << 22

// node is an element of XML.
type node struct {
	name       string
	attributes []xml.Attr
	text       []byte
	children   []*node
	members    []*node // the children, with what they point to in the place of includes and references
	document   *document
}

// document is one file of XML.
type document struct {
	path     string
	root     *node // has no name, and holds the outermost element
	elements int
	selected map[string]*selection // by the beginning of a path
}

// get returns the first of some attributes that the node has. Writers differ in their case.
func (n *node) get(names ...string) string {
	for _, name := range names {
		for _, a := range n.attributes {
			if strings.EqualFold(a.Name.Local, name) {
				return strings.TrimSpace(a.Value)
			}
		}
	}
	return ""
}

// keyword is get in lower case.
func (n *node) keyword(names ...string) string { return strings.ToLower(n.get(names...)) }

var beginning = regexp.MustCompile(`^(?s)\x{feff}?\s*(<[?!].*)?<Xdmf[\s>]`)

// Is reports whether a file that begins with head is XDMF.
func Is(head []byte) bool { return beginning.Match(head) }

// An entity often gives the name of the file of values. Its length is bounded, so that entities cannot swell the text much.
var entity = regexp.MustCompile(`<!ENTITY\s+(\w+)\s+(?:"([^"]{0,256})"|'([^']{0,256})')`)

func parseDocument(path string, content []byte) (*document, error) {
	d := &document{path: path, selected: map[string]*selection{}}
	d.root = &node{document: d}
	decoder := xml.NewDecoder(bytes.NewReader(content))
	decoder.Entity = map[string]string{}
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // all that is read is ASCII
	open := []*node{d.root}
	for d.elements <= maxElements && len(open) <= nd.MaxDepth {
		token, err := decoder.RawToken()
		if errors.Is(err, io.EOF) || err != nil && strings.Contains(err.Error(), "unexpected EOF") {
			return nil, nd.ErrTruncated
		} else if err != nil {
			return nil, nd.Damaged("%.200s", err.Error())
		}
		top := open[len(open)-1]
		switch token := token.(type) {
		case xml.Directive:
			for _, match := range entity.FindAllSubmatch(token, nd.MaxVariables) {
				decoder.Entity[string(match[1])] = string(match[2]) + string(match[3])
			}
		case xml.CharData:
			if len(bytes.TrimSpace(token)) > 0 {
				top.text = append(top.text, token...)
			}
		case xml.StartElement:
			child := &node{name: token.Name.Local, attributes: token.Attr, document: d}
			top.children = append(top.children, child)
			open = append(open, child)
			d.elements++
		case xml.EndElement:
			if token.Name.Local != top.name {
				return nil, nd.Damaged("its XML closes %.30q where %.30q is open", token.Name.Local, top.name)
			}
			open = open[:len(open)-1]
			if len(open) == 1 {
				return d, nil
			}
		}
	}
	return nil, errTooMany
}

var errTooMany = fmt.Errorf("its XML is past the limit of %d elements or %d levels, or includes itself or its parts too often; write the series in parts", maxElements, nd.MaxDepth)
