// Package formats moves arrays between files and memory.
//
// [Read] and [Open] find the snapshots in tables, in NumPy, MATLAB, NetCDF and HDF5
// files, in Zarr stores, in folders with a file for each snapshot or stretch of time, and in the output of flow solvers,
// whose [Mesh] and weights come with them. A file's format is told from its content.
// What they understood is in [Record.Describe]; a guess is in Record.Warnings;
// what is ambiguous is refused.
// A snapshot with several axes is flattened with the last axis varying fastest,
// whatever the order on disk.
//
// Every writer is atomic and gives the same bytes for the same values.
package formats
