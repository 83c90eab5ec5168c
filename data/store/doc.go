// Package store keeps prepared operators in one file, and feeds them back whole
// or in shuffled windows when they are larger than memory.
//
// Jacobians that data.Settings.Lean left out are not stored. The Dynamics makes them
// again as they are read.
//
// A store appears under its name only once it is whole and synced, and every
// byte of it is under a checksum. The layout, all little-endian:
//
//	"DOTDOPS\n"  uint32 version  uint32 0
//	arrays       float64 or int64, one after another
//	index        JSON: each array's name, offset, length and CRC-32C, and all
//	             other fields of data.Operators, the Dynamics among them
//	uint64 index length  uint32 index CRC-32C  "WHOLE.\r\n"
package store
