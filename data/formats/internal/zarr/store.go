package zarr

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
)

// Store holds the objects of a hierarchy under keys such as sst/c/0/0/0. Calls may be concurrent.
type Store interface {
	// with gives use an object, or returns fs.ErrNotExist.
	with(key string, use func(*io.SectionReader) error) error
	// folders returns the names of those within one.
	folders(key string) []string
	// holds reports whether the objects below a key have so many bytes in all.
	holds(key string, size int64) bool
}

// isMetadata reports whether a file is named as those are that describe a group or an array.
func isMetadata(name string) bool {
	return slices.Contains([]string{"zarr.json", ".zarray", ".zgroup", ".zmetadata"}, name)
}

func readObject(s Store, key string, limit int64) (content []byte, err error) {
	err = s.with(key, func(object *io.SectionReader) (err error) {
		content, err = readPart(object, 0, object.Size(), limit)
		return err
	})
	return content, err
}

func readPart(object *io.SectionReader, offset, size, limit int64) ([]byte, error) {
	if offset < 0 || size < 0 || size > object.Size()-offset {
		return nil, nd.ErrTruncated
	}
	if size > limit {
		return nil, nd.Damaged("it has %d bytes, past the limit of %d for its contents", size, limit)
	}
	content := make([]byte, size)
	return content, nd.ReadFull(object, content, offset)
}

// folder is a Store on disk.
type folder string

// At returns the store that a folder is, or that a file describes, or else nil.
func At(root string) Store {
	if isMetadata(filepath.Base(root)) {
		root = filepath.Dir(root)
	}
	for _, name := range []string{"zarr.json", ".zarray", ".zgroup"} {
		if _, err := os.Stat(filepath.Join(root, name)); err == nil {
			return folder(root)
		}
	}
	return nil
}

func (f folder) path(key string) string { return filepath.Join(string(f), filepath.FromSlash(key)) }

func (f folder) with(key string, use func(*io.SectionReader) error) error {
	info, err := os.Stat(f.path(key))
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		if _, err := os.Lstat(f.path(key)); err == nil {
			return errors.New("it is a link to nothing; fetch the store's files")
		}
		return fs.ErrNotExist
	}
	if err == nil && !info.Mode().IsRegular() { // a pipe or a device might never end
		return errors.New("it is not a plain file; copy the store again")
	}
	file, err := os.Open(f.path(key))
	if err != nil {
		return fmt.Errorf("%w; check its permissions", errors.Unwrap(err))
	}
	defer file.Close()
	return use(io.NewSectionReader(file, 0, info.Size()))
}

func (f folder) folders(key string) (names []string) {
	entries, _ := os.ReadDir(f.path(key)) // what cannot be listed has no arrays
	for _, entry := range entries {
		if !entry.Type().IsRegular() {
			names = append(names, entry.Name())
		}
	}
	return names
}

func (f folder) holds(key string, size int64) bool {
	var count func(folder string, depth int)
	count = func(folder string, depth int) {
		dir, err := os.Open(folder)
		if err != nil {
			return
		}
		defer dir.Close()
		for size > 0 && err == nil { // a few names at a time, of perhaps millions
			var names []string
			names, err = dir.Readdirnames(64)
			for i := 0; i < len(names) && size > 0; i++ {
				switch info, err := os.Stat(filepath.Join(folder, names[i])); {
				case err != nil:
				case !info.IsDir():
					size -= info.Size()
				case depth <= nd.MaxAxes:
					count(filepath.Join(folder, names[i]), depth+1)
				}
			}
		}
	}
	count(f.path(key), 0)
	return size <= 0
}

// archive is a Store in a zip file.
type archive struct {
	file     io.ReaderAt
	members  map[string]*zip.File
	children map[string][]string
	sizes    map[string]int64 // below each folder
}

// InArchive returns the store in a zip file, which may have a folder around it, or nil if it is none.
func InArchive(file io.ReaderAt, r *zip.Reader) Store {
	root, found := "", false
	for _, member := range r.File {
		if above, name := path.Split(member.Name); isMetadata(name) && (!found || len(above) < len(root)) {
			root, found = above, true
		}
	}
	if !found {
		return nil
	}
	a := &archive{file, map[string]*zip.File{}, map[string][]string{}, map[string]int64{}}
	for _, member := range r.File {
		key, within := strings.CutPrefix(member.Name, root)
		if !within || !fs.ValidPath(key) || strings.Count(key, "/") > nd.MaxDepth+nd.MaxAxes {
			continue
		}
		a.members[key] = member // a key that is written again comes again, later
		for above := path.Dir(key); ; above = path.Dir(above) {
			_, known := a.sizes[above]
			a.sizes[above] += int64(member.CompressedSize64)
			if above == "." {
				break
			}
			if !known {
				a.children[path.Dir(above)] = append(a.children[path.Dir(above)], path.Base(above))
			}
		}
	}
	return a
}

func (a *archive) with(key string, use func(*io.SectionReader) error) error {
	member := a.members[key]
	if member == nil {
		return fs.ErrNotExist
	}
	if member.Method == zip.Store { // as zarr writes them
		offset, err := member.DataOffset()
		size := int64(member.CompressedSize64)
		if err != nil || size < 0 || size > 0 && nd.ReadFull(a.file, make([]byte, 1), offset+size-1) != nil {
			return nd.ErrTruncated
		}
		return use(io.NewSectionReader(a.file, offset, size))
	}
	r, err := member.Open()
	if err != nil {
		return nd.Damaged("%w", err)
	}
	defer r.Close()
	content, err := nd.Inflate(r, nd.MaxWhole)
	if err != nil {
		return err
	}
	return use(io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content))))
}

func (a *archive) folders(key string) []string {
	return slices.Sorted(slices.Values(a.children[path.Clean(key)]))
}

func (a *archive) holds(key string, size int64) bool { return a.sizes[path.Clean(key)] >= size }
