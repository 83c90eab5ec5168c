// Package driver reaches NVIDIA's driver and its compiler, NVRTC, through
// gorgonia.org/cu, and its libraries cuBLAS and cuSOLVER. It is empty without the build tag gpu.
//
// All are opened on first use and not when the program starts, so a
// GPU build also runs where there is no driver.
package driver
