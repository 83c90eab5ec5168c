package steps

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// ErrAbsent says that a file which should be there is not.
var ErrAbsent = errors.New("the file is missing")

// ReadFile returns the first bytes of a file, at most limit, unpacked if it is gzipped.
func ReadFile(path string, limit int64) ([]byte, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, ErrAbsent
	case err != nil:
		return nil, fmt.Errorf("%w; check its permissions", errors.Unwrap(err))
	case !info.Mode().IsRegular(): // a pipe or a device might never end
		return nil, errors.New("it is not a plain file; put one in its place")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w; check its permissions", errors.Unwrap(err))
	}
	defer file.Close()
	var magic [2]byte
	if nd.ReadFull(file, magic[:], 0) != nil || !bytes.Equal(magic[:], []byte("\x1f\x8b")) {
		content := make([]byte, min(info.Size(), limit))
		return content, nd.ReadFull(file, content, 0)
	}
	unpacker, err := gzip.NewReader(file)
	if err != nil {
		return nil, nd.Damaged("%w", err)
	}
	return nd.Inflate(io.LimitReader(unpacker, limit), limit)
}

// ReadWhole returns all of a file, unpacked if it is gzipped.
func ReadWhole(path string) ([]byte, error) {
	if info, err := os.Stat(path); err == nil && info.Size() > nd.MaxWhole {
		return nil, errTooLarge
	}
	content, err := ReadFile(path, nd.MaxWhole+1)
	if len(content) > nd.MaxWhole {
		return nil, errTooLarge
	}
	return content, err
}

var errTooLarge = errors.New("it is past the limit of 4 GiB for one file of a step; write the step in pieces")
