package xdmf

import (
	"archive/zip"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/deep-otd/dotd/data/formats/internal/nd"
	"github.com/deep-otd/dotd/data/formats/internal/steps"
)

// FuzzXDMF changes the XML beside some whole files of values. Whatever file it names is looked for among those.
func FuzzXDMF(f *testing.F) {
	archive, err := zip.OpenReader("../../testdata/meshes.zip")
	if err != nil {
		f.Fatal(err)
	}
	defer archive.Close()
	folder := f.TempDir()
	for _, pattern := range []string{"xdmf_*/all.x*", "xdmf_*/step_0.xmf", "xdmf_petsc/*.h5", "xdmf_meshio_Binary/*.bin"} {
		names, _ := fs.Glob(archive, pattern)
		for _, name := range names {
			content, _ := fs.ReadFile(archive, name)
			if Is(content) {
				f.Add(content)
			} else if err := os.WriteFile(filepath.Join(folder, filepath.Base(name)), content, 0o600); err != nil {
				f.Fatal(err)
			}
		}
	}
	f.Add([]byte(`<Xdmf><Grid><Topology Type="Mixed"><DataItem>16 4 3 0 1 2 3 0 1 3 3 1 2 3 3 0 2 3 3 3 0 1 2</DataItem></Topology>
		<Geometry><DataItem>0 0 0 1 0 0 0 1 0 0 0 1</DataItem></Geometry><Attribute Center="Cell"><DataItem>1 2</DataItem></Attribute></Grid></Xdmf>`))
	within := func(_, name string) string { return filepath.Join(folder, filepath.Base(filepath.Clean("/"+name))) }
	path := filepath.Join(folder, "a.xmf")
	f.Fuzz(func(t *testing.T, content []byte) {
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
		output, err := open([]string{path}, "", within)
		if err != nil {
			return
		}
		defer output.Close()
		series, err := steps.Open(output, "")
		if err != nil {
			return
		}
		if err := series.Mesh.Portable().Check(); err != nil {
			t.Fatal(err)
		}
		for _, v := range series.Vars() {
			_, _ = nd.ReadAll(v)
		}
	})
}
