package chart

import (
	"fmt"
	"image/color"
	"strconv"
	"strings"
	"unicode/utf8"

	"codeberg.org/go-fonts/liberation/liberationsansregular"
	"golang.org/x/image/font/sfnt"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/pqsh/pqsh/internal/render"
)

var (
	paper    = color.RGBA{0xff, 0xff, 0xff, 0xff}
	ink      = color.RGBA{0x22, 0x22, 0x22, 0xff}
	gridInk  = color.RGBA{0xe2, 0xe2, 0xe2, 0xff}
	barInk   = color.RGBA{0x5b, 0x93, 0xc7, 0xff}
	boundInk = color.RGBA{0x9c, 0x2f, 0x0f, 0xff}
)

// pen draws shapes and text on a canvas, whose origin is at the bottom left.
type pen struct {
	canvas draw.Canvas
	style  text.Style
	face   *sfnt.Font // if it draws the letters; nil if a viewer will choose a font
}

func newPen(canvas draw.Canvas, raster bool) (*pen, error) {
	face, err := sfnt.Parse(liberationsansregular.TTF)
	if err != nil {
		return nil, fmt.Errorf("cannot load the font: %w", err)
	}
	sans := font.Font{Typeface: "Liberation", Variant: "Sans"}
	fonts := font.NewCache(font.Collection{{Font: sans, Face: face}})
	p := &pen{canvas: canvas, style: text.Style{Color: ink, Font: font.From(sans, 11), Handler: text.Plain{Fonts: fonts}}}
	if raster {
		p.face = face
	}
	return p, nil
}

// legible writes as escapes the characters that would otherwise come out blank.
func (p *pen) legible(s string) string {
	if p.face == nil {
		return s
	}
	var text strings.Builder
	for _, r := range s {
		if glyph, _ := p.face.GlyphIndex(nil, r); glyph == 0 {
			text.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			text.WriteRune(r)
		}
	}
	return text.String()
}

// width measures text. A viewer's font is taken to draw a wide character, which
// this one lacks, as a square.
func (p *pen) width(s string) vg.Length {
	s = p.legible(s)
	wide := max(render.Width(s)-utf8.RuneCountInString(s), 0)
	return p.style.Width(s) + vg.Length(wide)*p.style.Font.Size
}

func at(x, y vg.Length) vg.Point { return vg.Point{X: x, Y: y} }

func box(left, bottom, right, top vg.Length) vg.Rectangle {
	return vg.Rectangle{Min: at(left, bottom), Max: at(right, top)}
}

// fill paints rectangles several to a shape, which leaves no seams between them.
// A shape takes time quadratic in its parts, so they are few, and shapes overlap.
func (p *pen) fill(c color.Color, rectangles ...vg.Rectangle) {
	const parts, overlap = 16, 2
	p.canvas.SetColor(c)
	for from := 0; from < len(rectangles); from += parts {
		var path vg.Path
		for _, r := range rectangles[from:min(from+parts+overlap, len(rectangles))] {
			path = append(path, r.Path()...)
		}
		p.canvas.Fill(path)
	}
}

func (p *pen) line(c color.Color, from, to vg.Point) {
	p.canvas.StrokeLines(draw.LineStyle{Color: c, Width: 0.8}, []vg.Point{from, to})
}

// errorBar joins two points, with a cap at each that reaches out by arm.
func (p *pen) errorBar(from, to, arm vg.Point) {
	p.line(boundInk, from, to)
	p.line(boundInk, from.Sub(arm), from.Add(arm))
	p.line(boundInk, to.Sub(arm), to.Add(arm))
}

// write centres a line of text vertically on a point.
func (p *pen) write(where vg.Point, align text.XAlignment, s string) {
	style := p.style
	style.XAlign, style.YAlign = align, text.YCenter
	p.canvas.FillText(style, where, p.legible(s))
}

// writeWithin is write for text that may have to be shortened.
func (p *pen) writeWithin(width vg.Length, where vg.Point, align text.XAlignment, s string) {
	const longest = 200 // characters: more than any line holds
	runes := []rune(s)
	for n := min(len(runes), longest); n > 0 && p.width(s) > width; n-- {
		s = string(runes[:n-1]) + "…"
	}
	p.write(where, align, s)
}
