package importer

import (
	"archive/zip"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
)

// Limits on a workbook, which is a zip archive of XML parts. Sheets deflate to a
// tenth or a thirtieth of their size, and a zip bomb to a thousandth.
const (
	maxPartBytes  = 4 << 30
	maxIndexBytes = 64 << 20 // of a part that lists sheets or styles
	maxInflation  = 200
	smallPart     = 8 << 20 // may inflate by any factor
	maxTokenBytes = 1 << 20 // a cell holds at most 32,767 characters
	maxXMLDepth   = 100
)

// archive is the parts of a workbook, by their names in lower case.
type archive struct {
	ctx   context.Context
	parts map[string]*zip.File
}

func openArchive(ctx context.Context, src *source) (*archive, error) {
	size, err := src.measure(maxPartBytes)
	if err != nil {
		return nil, err
	} else if size > maxPartBytes {
		return nil, fmt.Errorf("the workbook is larger than %d GB", maxPartBytes>>30)
	}
	z, err := zip.NewReader(src.data, size)
	if err != nil {
		return nil, fmt.Errorf("the workbook is damaged or cut short (%w)", err)
	}
	a := &archive{ctx: ctx, parts: map[string]*zip.File{}}
	var total uint64
	for _, f := range z.File {
		// The zip package fails a part that outgrows the size it declares.
		total += min(f.UncompressedSize64, maxPartBytes+1)
		if total > maxPartBytes || total > smallPart && total/maxInflation > uint64(size) {
			return nil, fmt.Errorf("the workbook unpacks to more than %d GB or %d times its size, as a zip bomb does; save it as CSV", maxPartBytes>>30, maxInflation)
		}
		a.parts[partKey(f.Name)] = f
	}
	return a, nil
}

func partKey(name string) string {
	return strings.ToLower(strings.TrimPrefix(strings.ReplaceAll(name, `\`, "/"), "/"))
}

// element is the start or the end of an XML element.
type element struct {
	name, parent string
	attributes   []xml.Attr // at the start
	end          bool
	text         []byte // at the end: what came since the tag before
}

func (e *element) attribute(name string) string {
	for _, a := range e.attributes {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// walk visits the elements of a part, which may be no larger than limit.
func (a *archive) walk(name string, limit uint64, visit func(*element) error) error {
	damaged := func(err error) error {
		if a.ctx.Err() != nil {
			return a.ctx.Err()
		}
		return fmt.Errorf("the workbook is damaged: %.60s: %w", name, err)
	}
	part := a.parts[partKey(name)]
	if part == nil {
		return damaged(errors.New("it is missing"))
	} else if part.UncompressedSize64 > limit {
		return damaged(fmt.Errorf("it is larger than %d MB", limit>>20))
	}
	content, err := part.Open()
	if err != nil {
		return damaged(err)
	}
	defer content.Close()
	ration := &io.LimitedReader{R: watched{a.ctx, content}, N: maxTokenBytes}
	decoder := xml.NewDecoder(ration)
	open := []string{""}
	var e element
	for {
		token, err := decoder.RawToken()
		switch {
		case ration.N == 0:
			return damaged(fmt.Errorf("an element is longer than %d MB", maxTokenBytes>>20))
		case err == io.EOF && len(open) == 1:
			return nil
		case err == io.EOF:
			return damaged(io.ErrUnexpectedEOF)
		case err != nil:
			return damaged(err)
		}
		switch t := token.(type) {
		case xml.StartElement:
			e = element{name: t.Name.Local, parent: open[len(open)-1], attributes: t.Attr, text: e.text}
			if open = append(open, e.name); len(open) > maxXMLDepth {
				return damaged(errors.New("its elements nest too deeply"))
			}
		case xml.EndElement:
			if len(open) == 1 || open[len(open)-1] != t.Name.Local {
				return damaged(errors.New("its tags do not match"))
			}
			open = open[:len(open)-1]
			e = element{name: t.Name.Local, parent: open[len(open)-1], end: true, text: e.text}
		case xml.CharData:
			e.text = append(e.text, t...)
			continue
		default:
			continue
		}
		if err := visit(&e); err != nil {
			return err
		}
		e.text, ration.N = e.text[:0], maxTokenBytes
	}
}
