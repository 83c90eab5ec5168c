// Package output keeps a command from losing what is on disk: it tells whether a
// file is one of the inputs, holds a place against other runs, and replaces several
// files together or not at all.
package output
