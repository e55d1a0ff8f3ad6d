package importer

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var errTooLong = fmt.Errorf("the row is longer than %d MB", maxRowBytes>>20)

// text is a source and its encoding.
type text struct {
	src      *source
	name     string
	encoding encoding.Encoding // nil for UTF-8
	declared bool              // by a byte-order mark or an option
	guessed  bool              // a line has been taken for Windows-1252
	report   *report
}

// newText trusts a byte-order mark, then the option, then the zeros that UTF-16
// puts beside ASCII.
func newText(src *source, head []byte, option string, r *report) *text {
	t := &text{src: src, name: "UTF-8", declared: true, report: r}
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	switch {
	case starts("\uFEFF"):
		r.detect("UTF-8 with a byte-order mark")
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		t.name, t.encoding = "UTF-32", utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"), option == "" && zerosAt(head, 1):
		t.name, t.encoding = "UTF-16", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case option == "" && zerosAt(head, 0):
		t.name, t.encoding = "UTF-16", unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case option == "":
		t.declared = false
	case option != "utf-8":
		t.name = option
		t.encoding, _ = htmlindex.Get(option) // Options.Set has checked it
	}
	if t.encoding != nil {
		r.detect(t.name)
	}
	return t
}

// zerosAt reports whether most pairs of bytes have a zero on the given side alone.
func zerosAt(head []byte, side int) bool {
	count := 0
	for i := 0; i+1 < len(head); i += 2 {
		if head[i+side] == 0 && head[i+1-side] != 0 {
			count++
		}
	}
	return count > len(head)/4
}

// lines reads a text as lines of UTF-8 that end in LF, CRLF or CR.
type lines struct {
	text     *text
	scanner  *bufio.Scanner
	number   int  // of the latest line
	searched int  // bytes of the coming line that are known not to end it
	unusual  bool // the coming line has a byte that needs checking
	sawUTF8  bool // an earlier line was valid and not ASCII
}

func (t *text) lines() (*lines, error) {
	in, err := t.src.open()
	if err != nil {
		return nil, err
	}
	if t.encoding != nil {
		in = t.encoding.NewDecoder().Reader(in)
	}
	l := &lines{text: t, scanner: bufio.NewScanner(in)}
	l.scanner.Buffer(make([]byte, blockBytes), maxRowBytes)
	l.scanner.Split(l.split)
	return l, nil
}

func (l *lines) split(data []byte, atEOF bool) (int, []byte, error) {
	i := l.searched
	for ; i < len(data); i++ {
		if c := data[i]; c-' ' >= utf8.RuneSelf-' ' { // not printable ASCII
			if c == '\n' || c == '\r' {
				break
			}
			l.unusual = l.unusual || c != '\t'
		}
	}
	rest := data[i:]
	if !atEOF && (len(rest) == 0 || rest[0] == '\r' && len(rest) < 3) || len(data) == 0 {
		l.searched = i
		return 0, nil, nil
	}
	// CR CR LF is what comes of writing CRLF in Windows' text mode.
	switch l.searched = 0; {
	case bytes.HasPrefix(rest, []byte("\r\r\n")):
		i += 3
	case bytes.HasPrefix(rest, []byte("\r\n")):
		i += 2
	case len(rest) > 0:
		i++
	}
	return i, data[:i], nil
}

// next returns a line with its ending, or io.EOF.
func (l *lines) next() (string, error) {
	l.unusual = false
	more := l.scanner.Scan()
	switch err := l.scanner.Err(); {
	case err == bufio.ErrTooLong:
		return "", atLine(l.number+1, errTooLong)
	case err != nil:
		return "", err
	case !more:
		return "", io.EOF
	}
	l.number++
	line := l.scanner.Text()
	if !l.unusual {
		return line, nil
	}
	if !l.text.declared && !l.sawUTF8 && !utf8.ValidString(line) && looksWestern(line) {
		return l.text.western(line), nil
	}
	if err := l.check(line); err != nil {
		return "", atLine(l.number, err)
	}
	if line == "\x1a" { // DOS's end of file
		return "", nil
	}
	// Files joined end to end have byte-order marks past the first line.
	return strings.TrimPrefix(line, "\uFEFF"), nil
}

func (l *lines) check(line string) error {
	switch {
	case strings.IndexByte(line, 0) >= 0:
		return errors.New("a NUL byte shows that the file is not text, or is UTF-16 and needs --encoding utf-16")
	case l.text.encoding != nil && strings.ContainsRune(line, utf8.RuneError):
		return fmt.Errorf("the text is not valid %s; is the file damaged, or --encoding wrong?", l.text.name)
	case l.text.guessed && utf8.ValidString(line) && hasMultibyte(line):
		return errors.New("this line is UTF-8, but another is not; mend the file, or give --encoding if all of it has one")
	case utf8.ValidString(line):
		l.sawUTF8 = l.sawUTF8 || hasMultibyte(line)
		return nil
	}
	word, before := firstInvalidWord(line)
	if l.text.declared || l.sawUTF8 || hasMultibyte(before) {
		return fmt.Errorf("%.40q is not UTF-8, though the text before it is; mend it, or give --encoding if the whole file has another", word)
	}
	western, _ := charmap.Windows1252.NewDecoder().String(word) // every byte decodes
	return fmt.Errorf("%.40q is not UTF-8; give --encoding windows-1252 if it should read %.40q, or else the file's code page", word, western)
}

// looksWestern reports whether the bytes past ASCII are letters and signs that
// Western European text has in Windows-1252, and are as sparse as they are there.
// That rules out other alphabets, and most text in other Latin code pages.
func looksWestern(line string) bool {
	const usual = "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜßàáâãäåæçèéêëìíîïñòóôõöøùúûüœ€£¥§©®™°µ²ºª«»‘’“”–—…\u00a0"
	letter := func(i int) bool { return i >= 0 && i < len(line) && 'a' <= line[i]|0x20 && line[i]|0x20 <= 'z' }
	run := 0
	for i, c := range []byte(line) {
		if c < utf8.RuneSelf && c != 0 {
			run = 0
			continue
		}
		r := charmap.Windows1252.DecodeByte(c)
		if r != '\u00a0' {
			run++
		}
		if !strings.ContainsRune(usual, r) || run > 2 || run == 2 && (!letter(i-2) && !letter(i+1) || utf8.ValidString(line[i-1:i+1])) {
			return false
		}
	}
	return true
}

// western decodes a line, and shows the user a word by which to judge the guess.
func (t *text) western(line string) string {
	decoder := charmap.Windows1252.NewDecoder() // every byte decodes
	if !t.guessed {
		word, _ := firstInvalidWord(line)
		word, _ = decoder.String(word)
		t.report.detect(fmt.Sprintf("windows-1252 (if %.40q is wrong, give --encoding)", word))
	}
	t.guessed = true
	line, _ = decoder.String(line)
	return line
}

func hasMultibyte(valid string) bool { return utf8.RuneCountInString(valid) < len(valid) }

// firstInvalidWord returns the word that holds the first byte that is not UTF-8,
// and the text before that word.
func firstInvalidWord(line string) (word, before string) {
	const breaks = " \t\r\n,;|\""
	at := 0
	for at < len(line) {
		r, size := utf8.DecodeRuneInString(line[at:])
		if r == utf8.RuneError && size == 1 {
			break
		}
		at += size
	}
	start := strings.LastIndexAny(line[:at], breaks) + 1
	word = line[start:]
	if end := strings.IndexAny(word, breaks); end >= 0 {
		word = word[:end]
	}
	return word, line[:start]
}

func trimLineEnd(s string) string {
	for s != "" && (s[len(s)-1] == '\n' || s[len(s)-1] == '\r') {
		s = s[:len(s)-1]
	}
	return s
}
