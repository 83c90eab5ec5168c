// The functions of cuBLAS and cuSOLVER that dotd calls. They are declared here so
// that a build needs neither library: a handle is a pointer, and an enum an int.
#include <cuda.h>

#define GEMM(T) \
  (void *handle, int ta, int tb, int m, int n, int k, const T *alpha, CUdeviceptr a, int lda, CUdeviceptr b, int ldb, const T *beta, \
   CUdeviceptr c, int ldc), (handle, ta, tb, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)

#define BLAS(F) \
  F(cublasCreate_v2, (void **handle), (handle)) \
  F(cublasDestroy_v2, (void *handle), (handle)) \
  F(cublasSetStream_v2, (void *handle, CUstream stream), (handle, stream)) \
  F(cublasSetMathMode, (void *handle, int mode), (handle, mode)) \
  F(cublasSgemm_v2, GEMM(float)) \
  F(cublasDgemm_v2, GEMM(double)) \
  F(cublasDsyrk_v2, \
    (void *handle, int fill, int t, int n, int k, const double *alpha, CUdeviceptr a, int lda, const double *beta, CUdeviceptr c, int ldc), \
    (handle, fill, t, n, k, alpha, a, lda, beta, c, ldc)) \
  F(cublasDtrsm_v2, \
    (void *handle, int side, int fill, int t, int unit, int m, int n, const double *alpha, CUdeviceptr a, int lda, CUdeviceptr b, int ldb), \
    (handle, side, fill, t, unit, m, n, alpha, a, lda, b, ldb))

#define SOLVER(F) \
  F(cusolverDnCreate, (void **handle), (handle)) \
  F(cusolverDnDestroy, (void *handle), (handle)) \
  F(cusolverDnSetStream, (void *handle, CUstream stream), (handle, stream)) \
  F(cusolverDnDpotrf_bufferSize, (void *handle, int fill, int n, CUdeviceptr a, int lda, int *size), (handle, fill, n, a, lda, size)) \
  F(cusolverDnDpotrf, (void *handle, int fill, int n, CUdeviceptr a, int lda, CUdeviceptr work, int size, CUdeviceptr info), \
    (handle, fill, n, a, lda, work, size, info))

#define DECLARE_AS(name, parameters, arguments) int dotd_##name parameters;
#define DECLARE(...) DECLARE_AS(__VA_ARGS__)
BLAS(DECLARE)
SOLVER(DECLARE)

// These return NULL, or what went wrong, for the caller to free.
const char *dotd_bind_blas(void *library), *dotd_bind_solver(void *library);
