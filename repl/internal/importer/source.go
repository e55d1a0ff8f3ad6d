package importer

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"strings"
)

const (
	headBytes  = 512 // enough to tell a format and an encoding
	blockBytes = 64 << 10
)

// source is the bytes of a file, which can be read any number of times.
type source struct {
	ctx      context.Context
	data     io.ReaderAt
	size     int64 // or -1 for a stream
	gzipped  bool
	cleanups []func()
}

func openSource(ctx context.Context, path string) (*source, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case info.Mode()&fs.ModeNamedPipe != 0:
		return openPipe(ctx, path)
	case !info.Mode().IsRegular():
		return nil, errors.New("it is not a regular file")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	return &source{ctx: ctx, data: file, size: info.Size(), cleanups: []func(){func() { file.Close() }}}, nil
}

// openPipe opens a named pipe on the side, since that waits for a writer.
func openPipe(ctx context.Context, path string) (*source, error) {
	out, in := io.Pipe()
	src, err := spoolSource(ctx, out)
	if err != nil {
		return nil, err
	}
	src.cleanups = append(src.cleanups, func() { out.Close() })
	go func() {
		file, err := os.Open(path)
		if err == nil {
			_, err = io.Copy(in, file)
			file.Close()
		}
		in.CloseWithError(err)
	}()
	return src, nil
}

func spoolSource(ctx context.Context, stream io.Reader) (*source, error) {
	s := &source{ctx: ctx}
	return s, s.spool(stream)
}

// spool makes stream the source's content.
func (s *source) spool(stream io.Reader) error {
	file, err := s.tempFile()
	s.data, s.size, s.gzipped = &spool{ctx: s.ctx, stream: stream, file: file}, -1, false
	return err
}

// tempFile returns a private file that lasts until the source is closed.
func (s *source) tempFile() (*os.File, error) {
	file, err := os.CreateTemp("", "pqsh-import-")
	if err != nil {
		return nil, fmt.Errorf("cannot make a temporary file: %w", err)
	}
	// Where an open file can be removed, not even a kill leaves it behind.
	removed := os.Remove(file.Name()) == nil
	s.cleanups = append(s.cleanups, func() {
		if file.Close(); !removed {
			os.Remove(file.Name())
		}
	})
	return file, nil
}

func (s *source) close() {
	for _, cleanup := range s.cleanups {
		cleanup()
	}
}

// open returns a reader from the first byte.
func (s *source) open() (io.Reader, error) {
	raw := io.NewSectionReader(s.data, 0, math.MaxInt64)
	if !s.gzipped {
		return watched{s.ctx, raw}, nil
	}
	inflated, err := gzip.NewReader(bufio.NewReaderSize(raw, blockBytes))
	return watched{s.ctx, inflated}, explainDamage(err)
}

// unpack looks through any gzip, and returns the first bytes of the content.
func (s *source) unpack(r *report) ([]byte, error) {
	head, err := s.head()
	if err != nil || !bytes.HasPrefix(head, []byte("\x1f\x8b")) {
		return head, err
	}
	s.gzipped = true
	r.detect("gzip")
	return s.head()
}

func (s *source) head() ([]byte, error) {
	in, err := s.open()
	if err != nil {
		return nil, err
	}
	return io.ReadAll(io.LimitReader(in, headBytes))
}

// measure prepares the content for reading in any order, and returns its size,
// or a number past limit.
func (s *source) measure(limit int64) (int64, error) {
	if s.gzipped {
		in, err := s.open()
		if err != nil {
			return 0, err
		}
		if err := s.spool(in); err != nil {
			return 0, err
		}
	}
	if s.size >= 0 {
		return s.size, nil
	}
	return io.Copy(io.Discard, io.NewSectionReader(s.data, 0, limit+1))
}

// watched is a reader that obeys a context and explains damage.
type watched struct {
	ctx context.Context
	in  io.Reader
}

func (w watched) Read(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := w.in.Read(p)
	return n, explainDamage(err)
}

func explainDamage(err error) error {
	if err == io.ErrUnexpectedEOF || err == gzip.ErrChecksum || err == gzip.ErrHeader {
		return fmt.Errorf("the file is damaged or cut short (%w)", err)
	}
	return err
}

// spool copies a stream to a file no faster than it is asked for, so that a bad
// stream is refused without waiting for its end.
type spool struct {
	ctx    context.Context
	stream io.Reader
	file   *os.File
	size   int64 // of the file
	err    error // that ended the stream
	block  [blockBytes]byte
}

func (s *spool) ReadAt(p []byte, offset int64) (int, error) {
	for s.err == nil && s.size < offset+int64(len(p)) {
		s.err = s.pull()
	}
	if s.err != nil && s.err != io.EOF {
		return 0, s.err
	}
	return s.file.ReadAt(p, offset)
}

func (s *spool) pull() error {
	var n int
	done := make(chan error, 1)
	go func() {
		var err error
		n, err = s.stream.Read(s.block[:])
		done <- err
	}()
	select {
	case <-s.ctx.Done():
		return s.ctx.Err()
	case err := <-done:
		if _, err := s.file.Write(s.block[:n]); err != nil {
			return fmt.Errorf("cannot keep a copy of the input: %w", err)
		}
		s.size += int64(n)
		return err
	}
}

func isZip(head []byte) bool { return bytes.HasPrefix(head, []byte("PK\x03\x04")) }

// foreignFormats are the first bytes of files that cannot be imported.
var foreignFormats = []struct{ prefix, cause string }{
	{"SQLite format 3\x00", "an SQLite database; use ATTACH"},
	{"\xd0\xcf\x11\xe0", "an xls workbook or has a password; save it as xlsx without one"},
	{"PAR1\x15", "Parquet; save it as CSV"},
	{"%PDF-", "a PDF document"},
	{"\x1f\x8b", "compressed twice; decompress it first"},
	{"\x28\xb5\x2f\xfd", "compressed with zstd; decompress it first"},
	{"\xfd7zXZ", "compressed with xz; decompress it first"},
	{"BZh91AY", "compressed with bzip2; decompress it first"},
	{"<?xml", "XML; save it as CSV or xlsx"},
	{"<!doctype", "a web page; save it as CSV or xlsx"},
	{"<html", "a web page; save it as CSV or xlsx"},
	{"<table", "a web page; save it as CSV or xlsx"},
}

func refuseForeign(head []byte) error {
	start := strings.TrimLeft(string(head), "\uFEFF \t\r\n")
	for _, f := range foreignFormats {
		if strings.HasPrefix(start, f.prefix) || f.prefix[0] == '<' && strings.HasPrefix(strings.ToLower(start), f.prefix) {
			return errors.New("the file is " + f.cause)
		}
	}
	return nil
}
