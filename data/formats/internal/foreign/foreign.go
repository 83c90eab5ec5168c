// Package foreign names the formats that are known but not read, each with a way to convert it.
package foreign

import (
	"encoding/binary"
	"fmt"
	"regexp"
	"strings"
)

const viaParaView = "open it in ParaView and save the data as a .pvd series, with all time steps"

func refusal(format, cure string) error {
	return fmt.Errorf("it is %s, which dotd does not read; %s", format, cure)
}

var errCGNS = refusal("a CGNS file", viaParaView)

var signatures = []struct {
	head *regexp.Regexp // of the bytes as Latin-1
	err  error
}{
	{regexp.MustCompile(`^(?s)(.{0,60}\r\r\n)?GRIB...[\x01\x02]`), refusal("a GRIB file", "convert it with cdo -f nc copy IN out.nc, or grib_to_netcdf -o out.nc IN")},
	{regexp.MustCompile(`^(?s).{4}ADF Database Version`), errCGNS},
	{regexp.MustCompile(`^#!(TDV\d|SZPLT)`), refusal("a binary Tecplot file", viaParaView+", or write a table from Tecplot as ASCII in POINT format")},
	{regexp.MustCompile(`^(?s)(#[^\n]*\n\s*)*FORMAT\s+type:\s*ensight`), refusal("an EnSight case", viaParaView)},
	{regexp.MustCompile(`^\xd0\xcf\x11\xe0`), refusal("an old or encrypted Office file, such as .xls", "save it as .xlsx with no password, or as CSV")},
	{regexp.MustCompile(`^(ARROW1|FEA1)`), refusal("an Arrow or Feather file", `convert it with pandas.read_feather(path).to_parquet("out.parquet")`)},
	{regexp.MustCompile(`^TDSm`), refusal("a LabVIEW TDMS file", `convert it with nptdms.TdmsFile(path).as_dataframe(time_index=True).to_csv("out.csv")`)},
	{regexp.MustCompile(`^\x80[\x02-\x05]`), refusal("a Python pickle", "load it in Python and save the array with numpy.save")},
	{regexp.MustCompile(`^(BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf)`), refusal("compressed by bzip2, xz, zstd or 7-Zip", "unpack it")},
}

// ByHead returns the refusal of a file that begins with head, or nil.
func ByHead(head []byte) error {
	if isMATLAB4(head) {
		return refusal("a MATLAB v4 file", "save it again with save -v7, or with scipy.io.savemat(out, scipy.io.loadmat(path))")
	}
	latin := make([]rune, min(len(head), 512))
	for i := range latin {
		latin[i] = rune(head[i])
	}
	for _, s := range signatures {
		if s.head.MatchString(string(latin)) {
			return s.err
		}
	}
	return nil
}

// isMATLAB4 looks for a type, a shape, a flag and the length of a name that ends where it should.
func isMATLAB4(head []byte) bool {
	const fixed, longestName = 20, 64
	for machine, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if len(head) < fixed {
			break
		}
		kind, imaginary, name := int(order.Uint32(head))-1000*machine, order.Uint32(head[12:]), int(order.Uint32(head[16:]))
		if kind >= 0 && kind <= 52 && kind%10 <= 2 && imaginary <= 1 && name > 1 && name <= min(longestName, len(head)-fixed) && head[fixed+name-1] == 0 {
			return true
		}
	}
	return false
}

// ByMember returns the refusal of a folder, an archive or an HDF5 file that holds something of this name, or nil.
func ByMember(name string) error {
	switch {
	case strings.HasPrefix(name, "CGNSLibraryVersion"):
		return errCGNS
	case strings.HasPrefix(name, "VTKHDF/"):
		return refusal("a VTKHDF file", viaParaView)
	case name == "content.xml":
		return refusal("an OpenDocument file", "save it as .xlsx or CSV")
	}
	return nil
}
