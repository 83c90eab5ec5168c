package formats

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/input"
)

// openedFile is a file that can be read at any offset.
type openedFile struct {
	io.ReaderAt
	io.Closer
	size int64
}

func openFile(path string) (*openedFile, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, input.Errorf("%s: %w; check the path", path, cause(err))
	}
	if err != nil {
		return nil, input.Errorf("%s: %w; check the path and its permissions", path, cause(err))
	}
	opened, err := measure(file)
	if err != nil {
		file.Close()
		return nil, refuse(path, err)
	}
	return opened, nil
}

func measure(file *os.File) (*openedFile, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	opened := &openedFile{file, file, info.Size()}
	switch {
	case info.IsDir():
		return nil, errors.New("it is a folder; name a file")
	case info.Mode()&(fs.ModeNamedPipe|fs.ModeSocket) != 0:
		content, err := nd.Inflate(file, nd.MaxWhole)
		if err != nil {
			return nil, err
		}
		opened.ReaderAt, opened.size = bytes.NewReader(content), int64(len(content))
	}
	if opened.size == 0 {
		return nil, errors.New("the file is empty; check that it was written and copied whole")
	}
	return opened, nil
}

// refuse names the file in an error and marks it as the user's to mend.
func refuse(name string, err error) error {
	if errors.Is(err, input.Err) {
		return err
	}
	return input.Errorf("%s: %w", name, err)
}
