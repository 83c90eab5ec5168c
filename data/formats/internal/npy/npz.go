package npy

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// streamAbove is the size past which an uncompressed member is read in place,
// without the pass over all of it that its checksum would take.
const streamAbove = 1 << 26

// OpenArchive describes the arrays in a .npz file.
func OpenArchive(file io.ReaderAt, size int64) ([]*nd.Var, error) {
	archive, err := zip.NewReader(file, size)
	if err != nil {
		return nil, nd.Damaged("it is truncated or not a whole .npz archive: %w", err)
	}
	if len(archive.File) > nd.MaxVariables {
		return nil, fmt.Errorf("it holds %d arrays, past the limit of %d; stack them into one", len(archive.File), nd.MaxVariables)
	}
	var vars []*nd.Var
	for _, member := range archive.File {
		name, ok := strings.CutSuffix(member.Name, ".npy")
		if !ok {
			continue
		}
		v, err := openMember(file, size, member)
		if err != nil {
			return nil, fmt.Errorf("array %q: %w", name, err)
		}
		v.Name = name
		vars = append(vars, v)
	}
	if len(vars) == 0 {
		return nil, errors.New("it is a zip archive with no NumPy array in it; unpack it")
	}
	return vars, nil
}

func openMember(file io.ReaderAt, fileSize int64, member *zip.File) (*nd.Var, error) {
	offset, err := member.DataOffset()
	if err != nil {
		return nil, nd.Damaged("%w", err)
	}
	packed, size := member.CompressedSize64, member.UncompressedSize64
	if packed > uint64(max(fileSize-offset, 0)) || size > packed*nd.MaxInflation || member.Method == zip.Store && size != packed {
		return nil, nd.ErrTruncated
	}
	if member.Method == zip.Store && size > streamAbove {
		return Open(io.NewSectionReader(file, offset, int64(size)), int64(size))
	}
	head, err := member.Open()
	if err != nil {
		return nil, nd.Damaged("%w", err)
	}
	defer head.Close()
	return open(head, nd.NewLazy(func() ([]byte, error) { return unpack(member) }), int64(size))
}

func unpack(member *zip.File) ([]byte, error) {
	if err := nd.FitsMemory(int(member.UncompressedSize64 / 8)); err != nil {
		return nil, err
	}
	content, err := member.Open()
	if err != nil {
		return nil, nd.Damaged("%w", err)
	}
	defer content.Close()
	return nd.Inflate(content, int64(member.UncompressedSize64))
}
